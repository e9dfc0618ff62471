"""The load drill's requests: how long each waited, how it was answered, and what is wrong with that."""

import json
import statistics
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from typing import Any, NamedTuple
from urllib.parse import urlsplit

TRANSFER, MARGIN, BARE = "transfer in", "margin", "bare view"
_GIVE_UP = 300  # seconds


class Answer(NamedTuple):
    status: int  # 0 if none came
    body: Any
    seconds: float
    says_when_to_retry: bool = False

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300

    @property
    def is_busy(self) -> bool:
        return self.status == HTTPStatus.SERVICE_UNAVAILABLE and self.says_when_to_retry

    @property
    def outcome(self) -> str:
        return str(self.body.get("code", self.status) if self.status >= 400 else self.status)


class MarginReading(NamedTuple):
    """Medians, in seconds."""

    margin: float
    bare: float

    def __str__(self) -> str:
        medians = f"{self.margin * 1000:.1f} ms; a bare view {self.bare * 1000:.1f} ms"
        return f"{medians}; {self.margin / self.bare:.1f} × (target 4)"


class Waits:
    """A request counts in the phase in which it was sent."""

    def __init__(self, address: str) -> None:
        self.server, self.phase = urlsplit(address).netloc, "idle"
        self.answers: dict[str, dict[str, list[Answer]]] = defaultdict(lambda: defaultdict(list))

    def ask(self, secret: str, what: str, path: str, body: object = None) -> Answer:
        headers = {"Authorization": f"Bearer {secret}", "Content-Type": "application/json"}
        headers["Idempotency-Key"] = uuid.uuid4().hex
        method, sent = ("GET", None) if body is None else ("POST", json.dumps(body))
        kept, start = self.answers[self.phase][what], time.perf_counter()
        try:
            with closing(HTTPConnection(self.server, timeout=_GIVE_UP)) as server:
                server.request(method, f"/api/v1/{path}", sent, headers)
                content = (response := server.getresponse()).read()
        except (OSError, HTTPException):
            answer = Answer(0, {}, time.perf_counter() - start)
        else:
            seconds, is_json = time.perf_counter() - start, "json" in response.headers.get("Content-Type", "")
            said = json.loads(content) if is_json else {}
            answer = Answer(response.status, said, seconds, "Retry-After" in response.headers)
        kept.append(answer._replace(body={}) if answer.is_success and what != TRANSFER else answer)
        return answer

    def found(self, what: str | None = None, phase: str | None = None) -> list[Answer]:
        phases = [self.answers[phase]] if phase else self.answers.values()
        return [answer for each in phases for name, some in each.items() if what in (None, name) for answer in some]

    def margin_reading(self, phase: str | None = None) -> MarginReading | None:
        times = [[each.seconds for each in self.found(what, phase) if each.is_success] for what in (MARGIN, BARE)]
        return MarginReading(*map(statistics.median, times)) if all(times) else None

    def summary(self) -> Iterator[str]:
        for phase, by_kind in self.answers.items():
            busy = sum(each.status == HTTPStatus.SERVICE_UNAVAILABLE for each in self.found(phase=phase))
            stored = sum(each.body.get("booked") is False for each in self.found(TRANSFER, phase))
            yield f"{phase}: {_times(self.found(phase=phase))}; {busy} answers of 503, {stored} transfers stored"
            for what, answers in sorted(by_kind.items()):
                yield f"  {what}: {_times(answers)}; {dict(Counter(each.outcome for each in answers))}"
            if reading := self.margin_reading(phase):
                yield f"  reading the margin: {reading}"
        yield f"In all: {_times(self.found())}. Reading the margin: {self.margin_reading()}"

    def faults(self, longest: float) -> Iterator[str]:
        for phase, by_kind in self.answers.items():
            for what, answers in by_kind.items():
                if slow := [each.seconds for each in answers if each.seconds > longest]:
                    yield f"{phase}, {what}: {len(slow)} waited over {longest:g} s, the longest {max(slow):.2f} s"
                errors = (each for each in answers if not 0 < each.status < 500)
                statuses = Counter(each.status for each in errors if what == TRANSFER or not each.is_busy)
                yield from (f"{phase}, {what}: {n} answered {status or 'never'}" for status, n in statuses.items())


def _times(answers: list[Answer]) -> str:
    ms = [each.seconds * 1000 for each in answers]
    return f"{len(ms):,} requests, median {statistics.median(ms):,.0f} ms, longest {max(ms):,.0f} ms"
