"""The commands that need no database. Each prints JSON."""

import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import click
from django.conf import settings

from basics import cells
from basics.files import InputFile
from basics.refusals import Refusal
from kakeme.commands.shared import Day, Parsed
from market.calendar import Calendar
from market.products import Kind, catalogue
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


@click.group()
def tona() -> None:
    """Calculators for TFX's three-month TONA options."""


@tona.command()
@click.option("--future", required=True, type=Parsed(cells.price, "price"))
@click.option("--strike", required=True, type=Parsed(cells.price, "price"))
@click.option("--volatility", required=True, type=Parsed(cells.number, "percent"))
@click.option("--tibor", required=True, type=Parsed(cells.number, "percent"))
@click.option("--days", required=True, type=click.IntRange(0, 36_500), help="Calendar days to the last trading day.")
def price(future: Decimal, strike: Decimal, volatility: Decimal, tibor: Decimal, days: int) -> None:
    """The rulebook's theoretical prices, unrounded."""
    from market.tona import black

    if not (0 <= volatility <= 1000 and abs(tibor) <= 100):
        raise Refusal("The volatility must be from 0 to 1,000 percent, and TIBOR within 100.")
    prices = black(future, strike, volatility, tibor, days)
    click.echo(json.dumps({"call": prices[Kind.CALL], "put": prices[Kind.PUT]}))


@tona.command()
@click.option("--date", "day", required=True, type=Day())
@click.option("--close", required=True, type=Parsed(cells.price, "price"), help="The future's previous official close.")
def series(day: date, close: Decimal) -> None:
    """The months listed on a day, and the strikes that a new month would have."""
    from market.tona import OPTIONS, strikes_around

    product, calendar = catalogue()[OPTIONS], Calendar()
    months = [
        {"month": str(month), "last_trading_day": str(product.last_trading_day(month, calendar))}
        for month in product.listed_months(day, calendar)
    ]
    # Eighths are exact as JSON numbers.
    click.echo(json.dumps({"months": months, "strikes": [float(each) for each in strikes_around(close)]}, indent=2))


COMMANDS = (strategy, tona)
