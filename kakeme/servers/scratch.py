"""A database that lasts for one command."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

import psycopg
from psycopg import sql

from basics.refusals import Refusal

_PREFIX = "kakeme_scratch_"
_CREATE = "CREATE DATABASE {} TEMPLATE template0 ENCODING 'UTF8'"
_DROP = "DROP DATABASE IF EXISTS {} WITH (FORCE)"
# Its owner's connection bears a scratch database's name, so one that nobody's does was left by a killed command.
_ABANDONED = """
    SELECT datname FROM pg_database
    WHERE starts_with(datname, %s) AND pg_get_userbyid(datdba) = current_user
      AND datname NOT IN (SELECT application_name FROM pg_stat_activity WHERE application_name IS NOT NULL)
"""


@contextmanager
def scratch_database(url: str) -> Iterator[str]:
    """The URL of a new, empty database on the same server as `url`."""
    name = _PREFIX + secrets.token_hex(6)
    with psycopg.connect(url, autocommit=True, application_name=name, connect_timeout=10) as owner:
        for (abandoned,) in owner.execute(_ABANDONED, [_PREFIX]).fetchall():
            owner.execute(sql.SQL(_DROP).format(sql.Identifier(abandoned)))
        try:
            owner.execute(sql.SQL(_CREATE).format(sql.Identifier(name)))
        except psycopg.errors.InsufficientPrivilege as error:
            raise Refusal("This command needs a scratch database; give the user in DATABASE_URL CREATEDB.") from error
        try:
            parts = urlsplit(url)
            yield f"{parts.scheme}://{parts.netloc}/{name}" + (f"?{parts.query}" if parts.query else "")
        finally:
            owner.execute(sql.SQL(_DROP).format(sql.Identifier(name)))
