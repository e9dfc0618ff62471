"""The set-up of docs/servers.md: external servers, two workers, two beats, and a proxy that ends TLS."""

import json
import logging
import re
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, Request, build_opener

import psycopg
import pytest

from basics.logs import JsonFormatter
from kakeme.servers.embedded import embedded
from tests.support.cases import CALLS, CLOSURES, rows, write_case
from tests.support.commands import eventually
from tests.support.firm import WED

PROXIED = {"Host": "books.example.com", "X-Forwarded-Proto": "https", "X-Forwarded-For": "192.0.2.1"}


class Unfollowed(HTTPRedirectHandler):
    def redirect_request(self, *_):
        return None


@pytest.mark.long
def test_separate_processes_on_external_servers(ready, tmp_path):
    case, inbox = write_case(tmp_path / "case"), tmp_path / "inbox"
    inbox.mkdir()
    (inbox / "accounts-2.csv").write_text("account,name,course,email\nB,Sample,standard,secret-address\n")
    with embedded("postgres", ready.home) as database:
        with embedded("redis", ready.home) as redis:
            ready.environment |= {
                "KAKEME_HOME": str(tmp_path / "host"),
                "DATABASE_URL": database,
                "REDIS_URL": redis,
                "KAKEME_INBOX": str(inbox),
                "KAKEME_ALLOWED_HOSTS": "books.example.com",
                "KAKEME_SECRET_KEY": "a sample key",
                "KAKEME_DATA_KEY": "another sample key",
                "KAKEME_METRICS_TOKEN": "sample-token",
                "KAKEME_TICK_SECONDS": "0.5",
            }
            web = ready.start("web", "--port", 0)
            jobs = [ready.start(*each) for each in (["worker", "--workers", 1], ["beat"]) * 2]
            address = ready.wait_for(web, r"Serving (\S+)/admin/")[1]

            def get(path, headers=PROXIED):
                try:
                    response = build_opener(Unfollowed).open(Request(address + path, headers=headers))
                except HTTPError as error:
                    response = error
                with response:
                    return response.status, f"{response.headers}{response.read().decode()}"

            assert [get(path)[0] for path in ("/healthz", "/readyz", "/metrics")] == [200, 200, 403]
            assert get("/signin/", {"Host": "books.example.com"})[0] == 301
            assert re.search("(?s)Strict-Transport-Security.*csrftoken=.*Secure", get("/signin/?next=secret-query")[1])

            # On the real clock these days are long past, so the workers race to catch up.
            eventually(lambda: "file refused" in "".join(each.log.read_text() for each in jobs), "the refusal")
            (inbox / "accounts-2.csv").unlink()
            for path in (*case.glob("*.*"), *case.glob("market/*")):
                path.rename(inbox / path.name)
            with psycopg.connect(database, autocommit=True) as books:
                eventually(
                    lambda: books.execute("SELECT FROM margin_publishedday WHERE day = %s", [WED]).rowcount,
                    "the closes",
                )
            ready.wait_for(web, '"event": "late"')
            token = PROXIED | {"Authorization": "Bearer sample-token"}
            eventually(lambda: '{service="web"}' in get("/metrics", token)[1], "a sign of life")
            assert '{service="jobs"}' in get("/metrics", token)[1]
            for each in jobs:
                each.terminate()
            ready.run("export", "--out", tmp_path / "out")
            assert (rows(tmp_path / "out", "calls")[0], rows(tmp_path / "out", "closures")) == (CALLS[0], CLOSURES)
            for each in jobs:
                each.wait()
        assert [get(path)[0] for path in ("/healthz", "/readyz")] == [200, 503]
        web.terminate()
        web.wait()

    logs = "".join(each.log.read_text() for each in ready.started)
    events = [json.loads(line)["event"] for line in logs.splitlines() if line.startswith("{")]
    assert {"request", "step", "file imported"} <= set(events)
    assert not any(each in logs for each in ("secret-", "Sample", "192.0.2.1"))
    assert not (tmp_path / "host/postgres").exists()


def test_a_log_has_where_an_error_was_and_not_what_it_quoted():
    try:
        int("見本 一号")
    except ValueError as error:
        record = logging.LogRecord(
            "celery", logging.ERROR, "", 0, "Task raised %r", (error,), (ValueError, error, error.__traceback__)
        )
    line = JsonFormatter().format(record)
    assert ("見本" in line, json.loads(line)["error"], "test_production.py" in line) == (
        False,
        "builtins.ValueError",
        True,
    )
