"""Months of business through the real code, with mishaps, audited several times a day."""

from contextlib import nullcontext

import click

from drills.faults import FAULTS, planted
from kakeme.startup import started


@click.command()
@click.option("--seed", default=1, show_default=True, help="The same seed gives the same run.")
@click.option("--days", default=50, show_default=True, type=click.IntRange(1, 500), help="Trading days.")
@click.option("--accounts", default=20, show_default=True, type=click.IntRange(1))
@click.option("--venue", default="gateway", show_default=True, type=click.Choice(["gateway", "paper"]))
@click.option("--plant", type=click.Choice(FAULTS), help="Put a fault into the product first.")
def main(seed: int, days: int, accounts: int, venue: str, plant: str | None) -> None:
    with started(scratch=True), planted(plant) if plant else nullcontext():
        from drills.brokerage import Brokerage

        brokerage = Brokerage(seed, accounts, venue)
        for day, findings in brokerage.run(days):
            if findings:
                options = f"--seed {seed} --days {days} --accounts {accounts} --venue {venue}"
                raise click.ClickException("\n".join([f"On {day}, with {options}:", *findings]))
        click.echo("The auditor found nothing. " + ", ".join(f"{n:,} {what}" for what, n in brokerage.tally().items()))


if __name__ == "__main__":
    main()
