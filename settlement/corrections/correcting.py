"""The one mechanism of corrections and late facts: change what was booked, then go through the days since."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import partial

from ledger.models import Correction
from ledger.rebooking import Rebooking
from ledger.trading_day import TradingDay
from margin.calls import mark_those_paid
from margin.models import PublishedDay
from orders import life
from oversight.trail import Actor
from settlement.corrections import calls
from settlement.corrections.restatement import Restating
from settlement.day.set_aside import awaiting_an_ending
from settlement.day.sq import settled_at
from settlement.day.turn import one_change


@contextmanager
def correcting(kind: str, day: date, summary: str, reason: str, actor: Actor) -> Iterator[Rebooking]:
    """Whole or not at all. Afterwards, the accounts that were touched go again through each day from `day` on."""
    with one_change():
        first = TradingDay.load(day)
        correction = Correction.objects.create(
            kind=kind, day=day, summary=summary, reason=reason, at=actor.now, made_by=actor.name
        )
        actor.record_with_reason(str(correction), summary, reason)
        yield (rebooking := Rebooking(correction, first.calendar, first.house, partial(settled_at, any_day=first)))
        # A final price may have come since they were set aside, and restating them would hide that it is new.
        for contract, holders in awaiting_an_ending(rebooking.accounts).items():
            rebooking.work_out_again(contract, holders)
        closed = PublishedDay.objects.filter(day__gte=day).order_by("day").values_list("day", flat=True)
        days = [Restating(replace(first, date=each), correction) for each in closed]
        # Most accounts of a wide correction only get new valuations, which no request writes. They go first, unlocked.
        accounts = sorted(rebooking.locked & rebooking.accounts | calls.concerned(rebooking.accounts, first))
        for each in days:
            each.restate(rebooking.accounts.difference(accounts))
        rebooking.lock(accounts)
        # In order, for each day's sweep and repayment go into the next day's balances, and so into its calls.
        for each in days:
            calls.judge_again(each.day, accounts, correction)
            calls.repay_again(each.day, accounts, correction)
            each.restate(accounts)
            each.publish()
        calls.judge_again(days[-1].day.following if days else first, accounts, correction)
        mark_those_paid(actor.now, among=rebooking.accounts)
        calls.list_needless_liquidations(accounts, correction, first)
        life.trim_closes(actor.now, rebooking.locked)
