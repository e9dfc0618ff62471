"""The commands that need no database. Each prints JSON."""

import json
from datetime import date
from pathlib import Path

import click
from django.conf import settings

from basics.files import InputFile
from kakeme.commands.shared import Day
from strategies.catalogue import VENUES


@click.command()
@click.option("--venue", required=True, type=click.Choice(VENUES))
@click.option("--date", "day", type=Day(), help="Judge the months by those listed on this day, not on any day.")
@click.argument("file", type=click.Path(path_type=Path))
def strategy(venue: str, day: date | None, file: Path) -> None:
    """Name the strategy in a CSV of legs: instrument,quantity,price and, for a hedged one, delta."""
    from strategies.leg_file import describe
    from strategies.rules import When

    if not settings.configured:
        settings.configure(USE_I18N=False)  # the engine's sentences go through Django's gettext
    click.echo(json.dumps(describe(venue, InputFile.read(file), When(day=day)), indent=2))


COMMANDS = (strategy,)
