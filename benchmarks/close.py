"""The close and what surrounds it, each beside its baseline. docs/measurements.md has the method."""

import click

from benchmarks.apart import apart
from kakeme.startup import started

PARTS = ("closes", "scale", "span", "executions", "scenarios")


def show(figure: str, value: float, baseline: float, unit: str, target: str) -> None:
    click.echo(f"{figure}: {value:,.2f} against {baseline:,.2f} {unit}, {value / baseline:,.2f} × (target {target})")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--accounts", default=200_000, show_default=True, type=click.IntRange(100))
@click.option("--contracts", default=5000, show_default=True, type=click.IntRange(30))
@click.option("--days", default=60, show_default=True, type=click.IntRange(4, 60))
@click.option("--rounds", default=3, show_default=True, type=click.IntRange(1), help="Closes timed for each median.")
def main(parts: tuple[str, ...], accounts: int, contracts: int, days: int, rounds: int) -> None:
    """Run the named PARTS, or all of them."""
    if days < 4 * rounds:
        raise click.UsageError(f"Four kinds of close are timed, so --days must be at least {4 * rounds}.")
    parts, first = parts or PARTS, None
    with started(scratch=True, broker=True, migrate=False):
        if "closes" in parts:
            found = apart("closes.whole_run", accounts, contracts, days, rounds, new_database=True).result
            first, var, sq = found["first"], found["var"], found["sq"]
            show("Close under SPAN, one process", first.seconds, first.floor, "s", "at most 2.5")
            show("Close under VaR, one process", var.seconds, var.floor, "s", "at most 4")
            show("SQ day", sq.seconds, sq.floor, "s", "at most 8")
            show(f"Day {days} against the first", found["last"].seconds, first.seconds, "s", "at most 1.3")
            show(
                "One worker against two",
                var.seconds,
                found["var, two workers"].seconds,
                "s",
                "none: one process has two threads",
            )
        if "scale" in parts:
            first = first or apart("closes.first_day", accounts, contracts, new_database=True).result
            large = apart("closes.first_day", 10 * accounts, contracts, new_database=True).result
            show(f"{10 * accounts:,} accounts", large.seconds, first.seconds, "s", "at most 12")
            click.echo(f"Peak memory of that close: {large.megabytes:,} MB (target under 2,000)")
        if "span" in parts:
            ours, theirs, agreed = apart("parts.span_in_memory", accounts, contracts).result
            show(f"SPAN against marginism ({agreed:,} agree)", ours, theirs, "portfolios a second", "at least 200")
        if "executions" in parts:
            seconds, floor = apart("parts.import_executions", accounts, contracts, new_database=True).result
            show(f"Importing {5 * accounts:,} executions", seconds, floor, "s", "at most 30")
        if "scenarios" in parts:
            size, seconds, peak = apart("parts.import_scenarios", accounts // 10 + 100, new_database=True).result
            click.echo(f"A scenario file of {size:,} MB: {seconds:.1f} s, {peak:,} MB of memory (target under 1,000)")


if __name__ == "__main__":
    main()
