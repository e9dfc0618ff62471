"""A backup is a zip of manifest.json, pg_dump's archive and, unless the firm keeps it elsewhere, the data key."""

import json
import os
import shutil
import subprocess
import tempfile
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import IO

from django.apps import apps
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from basics import clock
from basics.database import fetch
from basics.drafts import drafted
from basics.refusals import Refusal
from kakeme import home
from kakeme.servers.binaries import postgres_tools

FORMAT = 1
_MANIFEST, _DUMP = "manifest.json", "database.dump"
# What merely starting a command, or the servers, puts into a new database.
_NOT_DATA = {
    "django_migrations",
    "django_content_type",
    "auth_permission",
    "auth_group",
    "kakeme_cache",
    "oversight_uptime",
    "oversight_crowding",
}


def back_up(file: Path, *, with_key: bool) -> None:
    """One moment of the database, while it is in use."""
    if file.exists():
        raise Refusal(f"{file} exists, and is left alone.")
    if not (migrations := sorted(MigrationLoader(connection).applied_migrations)):
        raise Refusal("The database is new, and there is nothing to back up. Is KAKEME_HOME or DATABASE_URL right?")
    manifest = {
        "format": FORMAT,
        "kakeme": version("kakeme"),
        "made_at": clock.now().isoformat(),
        "migrations": migrations,
    }
    with (
        drafted(file) as stream,
        zipfile.ZipFile(stream, "w") as archive,
        tempfile.TemporaryFile(dir=file.parent) as dump,
    ):
        _run("pg_dump", "--format=custom", stdout=dump)
        dump.seek(0)
        with archive.open(_DUMP, "w", force_zip64=True) as member:
            shutil.copyfileobj(dump, member)
        archive.writestr(_MANIFEST, json.dumps(manifest), zipfile.ZIP_DEFLATED)
        if with_key:
            archive.writestr(home.DATA_KEY, home.secret_key(home.DATA_KEY))


def restore(file: Path) -> str:
    """Whole or not at all, and only where there is no data. Gives when the backup was made."""
    _check_empty()
    with tempfile.TemporaryFile(dir=home.make()) as dump:
        made_at, key = _unpack(file, dump)
        if key:
            with drafted(home.make() / home.DATA_KEY) as stream:
                stream.write(key)
        with connection.cursor() as cursor:
            cursor.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        _run("pg_restore", "--single-transaction", "--no-owner", "--no-privileges", "--no-comments", stdin=dump)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")
    return made_at


def _unpack(file: Path, dump: IO[bytes]) -> tuple[str, bytes]:
    try:
        with zipfile.ZipFile(file) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
            known = MigrationLoader(None).disk_migrations
            if manifest["format"] != FORMAT or any(tuple(each) not in known for each in manifest["migrations"]):
                raise Refusal(f"{file} was made by a later release ({manifest['kakeme']}). Restore it with that one.")
            with archive.open(_DUMP) as member:
                shutil.copyfileobj(member, dump)  # reading it to the end checks its CRC
            dump.seek(0)
            return manifest["made_at"], archive.read(home.DATA_KEY) if home.DATA_KEY in archive.namelist() else b""
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise Refusal(f"{file} is not a Kakeme backup, or is damaged or truncated ({error}).") from error


def _check_empty() -> None:
    ours = {model._meta.db_table for model in apps.get_models(include_auto_created=True)}
    for table in sorted(set(connection.introspection.table_names(include_views=True)) - _NOT_DATA):
        if table not in ours or fetch(f"SELECT FROM {connection.ops.quote_name(table)} LIMIT 1"):
            raise Refusal(
                f"The database has data in it ({table}), and is left alone. "
                "Restore into an empty KAKEME_HOME or a new database."
            )


def _run(tool: str, *options: str, stdin: IO[bytes] | None = None, stdout: IO[bytes] | None = None) -> None:
    program = Path(os.environ.get("KAKEME_PG_BIN") or postgres_tools()) / tool
    place = conninfo_to_dict(os.environ["DATABASE_URL"])
    password = {"PGPASSWORD": str(place.pop("password"))} if "password" in place else {}  # arguments show in ps
    command = [str(program), "--no-password", f"--dbname={make_conninfo('', **place)}", *options]
    done = subprocess.run(command, stdin=stdin, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | password)
    if done.returncode:
        raise Refusal(f"{tool} failed, and nothing was written:\n{done.stderr.decode(errors='replace').strip()}")
