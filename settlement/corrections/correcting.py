"""The one mechanism of corrections and late facts: change what was booked, then go through the days since."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import partial

from basics.locks import whole_books
from ledger.models import Correction
from ledger.rebooking import Rebooking
from ledger.trading_day import TradingDay
from margin.calls import mark_those_paid
from margin.models import PublishedDay
from orders import life
from oversight.trail import Actor
from settlement.corrections import calls
from settlement.corrections.restatement import restate
from settlement.day.set_aside import awaiting_an_ending
from settlement.day.sq import settled_at


@contextmanager
def correcting(kind: str, day: date, summary: str, reason: str, actor: Actor) -> Iterator[Rebooking]:
    """Whole or not at all. Afterwards, the accounts that were touched go again through each day from `day` on."""
    with whole_books():
        first = TradingDay.load(day)
        correction = Correction.objects.create(
            kind=kind, day=day, summary=summary, reason=reason, at=actor.now, made_by=actor.name
        )
        actor.record_with_reason(str(correction), summary, reason)
        yield (rebooking := Rebooking(correction, first.calendar, first.house, partial(settled_at, any_day=first)))
        # A final price may have come since they were set aside, and restating them would hide that it is new.
        for contract, holders in awaiting_an_ending(rebooking.accounts).items():
            rebooking.work_out_again(contract, holders)
        accounts = sorted(rebooking.accounts)
        closed = list(PublishedDay.objects.filter(day__gte=day).order_by("day").values_list("day", flat=True))
        # In order, for each day's sweep and repayment go into the next day's balances, and so into its calls.
        for each in (replace(first, date=each) for each in closed):
            calls.judge_again(each, accounts, correction)
            calls.repay_again(each, accounts, correction)
            restate(each, accounts, correction)
        calls.judge_again(replace(first, date=closed[-1]).following if closed else first, accounts, correction)
        mark_those_paid(actor.now)
        calls.list_needless_liquidations(accounts, correction, first)
        life.trim_closes(actor.now)
