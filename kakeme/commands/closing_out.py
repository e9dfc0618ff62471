"""The commands for closing out."""

from itertools import islice

import click

from basics.refusals import Refusal
from basics.sheets import csv_lines
from kakeme.commands.shared import operator
from kakeme.startup import started


@click.command("close-out")
@click.argument("number", metavar="ACCOUNT")
@click.option("--reason", required=True, help="For the audit trail.")
def close_out(number: str, reason: str) -> None:
    """Order all of an account's positions closed. The scheduled job keeps at it until they are gone."""
    with started():
        from accounts.models import Account
        from orders.closing_out import by_staff

        if (account := Account.objects.filter(number=number).first()) is None:
            raise Refusal(f"There is no account {number!r}.")
        made = by_staff.order(account, reason, operator())
    click.echo(f"Close-out {made.pk}: {made.get_status_display()}. {made.get_hindrance_display()}".strip())


@click.command("close-outs")
@click.option("--all", "every", is_flag=True, help="Those that have ended too.")
def close_outs(every: bool) -> None:
    """Print the close-outs that are under way, with their progress and cost, as CSV."""
    with started():
        from orders.closing_out.progress import Progress
        from orders.models import CloseOut

        header = "id account cause started_at status hindrance lots_closed lots_left slippage fees".split()  # noqa: SIM905
        rows: list[list[object]] = [list(header)]
        for each in CloseOut.objects.filter(**{} if every else {"ended_at": None}).order_by("pk"):
            made = Progress(each)
            state = [
                each.pk,
                each.account.number,
                each.cause,
                each.started_at,
                each.status,
                each.hindrance,
            ]
            rows.append([*state, made.closed, each.lots_left, made.slippage, made.fees])
        for line in islice(csv_lines(rows), 1, None):  # without the byte-order mark that Excel needs
            click.echo(line.removesuffix("\r\n"))


COMMANDS = (close_out, close_outs)
