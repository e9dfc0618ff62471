"""The commands for a bad day: the exceptions queue, a day that does not open, an SQ put off, and corrections."""

from datetime import date
from itertools import islice
from pathlib import Path

import click

from basics.files import InputFile
from basics.money import counted
from basics.refusals import Refusal
from basics.sheets import csv_lines
from kakeme.commands.shared import Day, operator
from kakeme.startup import started

_reason = click.option("--reason", required=True, help="For the audit trail.")


@click.group(invoke_without_command=True)
@click.pass_context
def exceptions(context: click.Context) -> None:
    """Print the facts that wait, as CSV; or book or dismiss them."""
    if context.invoked_subcommand:
        return
    with started():
        from settlement.intake import exceptions as queue

        for line in islice(csv_lines(queue.listed()), 1, None):  # without the byte-order mark that Excel needs
            click.echo(line.removesuffix("\r\n"))


@exceptions.command()
@click.argument("ids", nargs=-1, metavar="[ID]...")
@click.option("--all", "every", is_flag=True, help="All that are only late. Never a look-alike.")
@click.option(
    "--to", type=click.Choice(["customer", "error"]), help="Who gets a fill that its order or position cannot take."
)
@_reason
def book(ids: tuple[str, ...], every: bool, to: str | None, reason: str) -> None:
    """Book them on their own days, in order of time, with whatever they unblock."""
    if every == bool(ids) or (every and to):
        raise click.UsageError("Give either ids or --all. --to needs ids.")
    with started():
        from ledger.queue import waiting
        from settlement.corrections.effects import outcome
        from settlement.intake import exceptions as queue

        booked = queue.book(None if every else queue.named(ids), reason, operator(), queue.Owner(to) if to else None)
        for correction in booked.corrections:
            click.echo(outcome(correction))
        click.echo(f"Booked {counted(booked.facts, 'fact')}; {waiting().count():,} still waiting.")


@exceptions.command()
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@_reason
def dismiss(ids: tuple[str, ...], reason: str) -> None:
    """Keep their record, and book nothing."""
    with started():
        from settlement.intake import exceptions as queue

        queue.dismiss(found := set(queue.named(ids)), reason, operator())
    click.echo(f"Dismissed {counted(len(found), 'exception')}.")


@click.command("not-opening")
@click.argument("day", metavar="DATE", type=Day())
@_reason
def not_opening(day: date, reason: str) -> None:
    """The exchange does not open on DATE. Deadlines, liquidations and that night's fills move to the next day."""
    with started():
        from market.calendar import DayKind
        from market.models import load_calendar
        from settlement.day.calendar_change import set_day_kind

        set_day_kind(day, DayKind.CLOSED, reason, operator())
        click.echo(f"{day} is not a business day. The next is {load_calendar().next_business_day(day)}.")


@click.command("put-off-sq")
@click.argument("day", metavar="DATE", type=Day())
@click.argument("until", metavar="NEW_DATE", type=Day())
@_reason
def put_off_sq(day: date, until: date, reason: str) -> None:
    """The stock market is shut on DATE, so the SQ of stock indexes is on NEW_DATE."""
    with started():
        from settlement.day import calendar_change

        put_off = calendar_change.put_off_sq(day, until, reason, operator())
    click.echo(f"The SQ of {put_off.day} is on {put_off.until}. Import its value under that date.")


@click.command("correct-risk")
@click.argument("file", type=click.Path(path_type=Path))
@_reason
def correct_risk(file: Path, reason: str) -> None:
    """Replace a closed day's SPAN or VaR file, and value that day again."""
    with started():
        from settlement.corrections.effects import outcome
        from settlement.corrections.market_values import correct_risk_values

        click.echo(outcome(correct_risk_values(InputFile.read(file), reason, operator())))


@click.command("settle-again")
@click.argument("contract")
@_reason
def settle_again(contract: str, reason: str) -> None:
    """Work out how CONTRACT ended again, from its notices and final price as they stand."""
    with started():
        from market.models import Contract
        from settlement.corrections import market_values
        from settlement.corrections.effects import outcome

        if (listed := Contract.objects.filter(name=contract).first()) is None:
            raise Refusal(f"{contract} is not a listed contract.")
        click.echo(outcome(market_values.settle_again(listed, reason, operator())))


COMMANDS = (exceptions, not_opening, put_off_sq, correct_risk, settle_again)
