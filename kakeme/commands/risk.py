"""The commands that look at risk."""

from datetime import date
from pathlib import Path

import click

from basics import clock
from basics.files import InputFile
from basics.money import counted, plain, yen
from basics.refusals import Refusal
from kakeme.startup import started


@click.command()
def revalue() -> None:
    """Revalue every account on the feed's latest prices."""
    with started():
        from settlement.risk import intraday

        if (done := intraday.revalue(clock.now())) is None:
            raise Refusal("No future has traded lately in the trading day after the last close.")
    click.echo(
        f"The index has moved {plain(done.index_move)} points: {counted(done.accounts, 'account')} valued, "
        f"{done.warned:,} near a call, {done.unvalued:,} left out, {yen(done.shortfall)} at risk."
    )


@click.command()
@click.option(
    "--top", default=5, show_default=True, type=click.IntRange(1, 1000), help="Accounts to name for each episode."
)
def stress(top: int) -> None:
    """Show the firm's loss beyond customers' margin if the market jumped."""
    with started():
        import pandas as pd

        from margin.stress import GRID, MOVES, VOLATILITIES, stress_test

        day, outcomes, unvalued = stress_test(top)
        grid = pd.Series(
            [f"{outcome.loss:,}" for outcome in outcomes[: len(GRID)]],
            pd.MultiIndex.from_product([VOLATILITIES, MOVES], names=["volatility, points", "index, %"]),
        )
        click.echo(f"Yen lost beyond customers' margin, from the prices of {day}:\n{grid.unstack(0).to_string()}")
        for outcome in outcomes[len(GRID) :]:
            shock = outcome.shock
            click.echo(
                f"\n{shock.name} ({shock.move:+.1f}%): {yen(outcome.loss)} on {counted(outcome.accounts, 'account')}"
            )
            for account, loss in outcome.who():
                click.echo(f"  {account}  {loss:,}")
    if unvalued:
        click.echo(f"\n{counted(unvalued, 'account')} hold a contract with no price or risk values, and are left out.")


@click.command()
@click.argument("history", required=False, type=click.Path(dir_okay=False, path_type=Path))
def backtest(history: Path | None) -> None:
    """Show how often the house's VaR estimate covered the index's next two days.

    HISTORY is a file of index closes. Without it, the imported history is used.
    """
    with started():
        from accounts.house import House
        from margin.var import moves
        from market.index_history import closes_through, read_closes

        if history:
            table, rows = read_closes(InputFile.read(history))
            table.problems.raise_if_any()
        closes = {row["date"]: row["close"] for row in rows} if history else closes_through(date.max)
        house = House.rules_on(date.max).margin.house_var
    if not (days := moves.backtest(moves.Moves(closes, house)) if closes else []):
        raise Refusal(
            f"A backtest needs more than {house.days + 3:,} closes; give a file, or `kakeme import index FILE`."
        )
    click.echo(f"The house's estimate on {counted(len(days), 'day')}, {days[0].day} to {days[-1].day}:")
    for side, losses in (
        ("long", [(-day.move, day.long_margin, day.day) for day in days]),
        ("short", [(day.move, day.short_margin, day.day) for day in days]),
    ):
        missed = sum(loss > margin for loss, margin, _ in losses)
        loss, margin, day = max(losses, key=lambda each: each[0] - each[1])
        click.echo(
            f"one {side} future: covered {1 - missed / len(days):.2%}, exceeded on {counted(missed, 'day')}; "
            f"worst from {day}, a loss of {loss:.1%} against {margin:.1%}"
        )


COMMANDS = (revalue, stress, backtest)
