"""The commands that copy the books and bring them back."""

import os
from pathlib import Path

import click

from kakeme.startup import migrate_if_needed, started


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def backup(file: Path) -> None:
    """Write the whole database to FILE, as it is at one moment. It may be in use."""
    with_key = not os.environ.get("KAKEME_DATA_KEY")
    with started(migrate=False):
        from kakeme.backup import back_up

        back_up(file, with_key=with_key)
    key = "It holds the key of the tax numbers too" if with_key else "It does not hold KAKEME_DATA_KEY"
    click.echo(f"Wrote {file}, {file.stat().st_size:,} bytes. {key}; keep both safe.")


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def restore(file: Path) -> None:
    """Load a backup into an empty KAKEME_HOME or database, and upgrade it to this release."""
    with started(migrate=False):
        from kakeme import backup as backups

        made_at = backups.restore(file)
        migrate_if_needed()
    click.echo(f"Restored the backup of {made_at[:19].replace('T', ' ')}.")


COMMANDS = (backup, restore)
