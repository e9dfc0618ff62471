"""TFX's deadlines, as steps of a trading day. Those of 17:00 come after a cut-off, so they begin the next day."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

from django.db import transaction

from basics import clock
from basics.locks import firms_turn
from basics.money import counted
from ledger.exchanges import Done, ExchangeStep
from ledger.trading_day import TradingDay
from market import tona
from market.models import Contract
from tfx import give_ups
from tfx.declarations import declare
from tfx.delivery import Deliveries
from tfx.models import Declaration
from tfx.series import price_options

EXPIRY = "expiry"
# Declarations go as soon as customers can no longer instruct, which leaves staff time before the firm's own deadline.
_AFTER_CUSTOMERS = timedelta(minutes=1)


def steps_of(day: TradingDay) -> Iterator[ExchangeStep]:
    """None for books that know no TFX contract."""
    last_days = _last_days(day.previous)
    if last_days:
        yield ExchangeStep("declarations", _declaring(day.previous, tona.USUAL), _declarations)
        yield ExchangeStep("exercise", clock.at(day.previous, tona.USUAL.firm), _exercise)
    if day.date in last_days:
        declaring = _declaring(day.date, tona.LAST_DAY)
        yield ExchangeStep("last_declarations", declaring, _last_declarations, only_the_close_waits=True)
        yield ExchangeStep(EXPIRY, clock.at(day.date, tona.LAST_DAY.firm), _expiry, only_the_close_waits=True)


def deliveries(day: TradingDay) -> Deliveries:
    return Deliveries(day.date, day.calendar, day.house)


def before_the_close(day: TradingDay) -> None:
    """Takes in whatever was reported after its step had run."""
    if last_days := _last_days(day.date):
        deliveries(day).assign(day.cut_off)
        if day.date in last_days:
            deliveries(day).expire()
        give_ups.refuse_unanswered(day.cut_off + _AFTER_CUSTOMERS)
        price_options([day.date], day.calendar)


def declare_despite_delay(day: TradingDay, now: datetime) -> None:
    """The exchange's deadlines do not wait for a step that is held up, even if that is an earlier day's."""
    today = clock.in_tokyo(now).date()
    for each in sorted({day.date, today if day.calendar.is_business_day(today) else day.date}):
        for deadlines in (tona.LAST_DAY, tona.USUAL):
            if now >= _declaring(each, deadlines) and _last_days(each):
                with firms_turn(), transaction.atomic():
                    declare(each, now, day.house, expiring=deadlines is tona.LAST_DAY)


def _last_days(since: date) -> set[date]:
    contracts = Contract.objects.filter(product__in=[tona.FUTURES, tona.OPTIONS], last_trading_day__gte=since)
    return set(contracts.values_list("last_trading_day", flat=True).distinct())


def _declaring(day: date, deadlines: tona.Deadlines) -> datetime:
    return clock.at(day, deadlines.customer) + _AFTER_CUSTOMERS


def _declarations(day: TradingDay, now: datetime) -> Done:
    return _declared(declare(day.previous, now, day.house, expiring=False))


def _last_declarations(day: TradingDay, now: datetime) -> Done:
    return _declared(declare(day.date, now, day.house, expiring=True))


def _declared(made: Sequence[Declaration]) -> Done:
    late = any(each.declared_at > each.due_at for each in made)
    return Done(counted(len(made), "declaration") + (", after the exchange's deadline" if late else ""))


def _exercise(day: TradingDay, now: datetime) -> Done:
    return Done(f"{counted(deliveries(day).exercise(day.previous, expiring=False), 'lot')} exercised")


def _expiry(day: TradingDay, now: datetime) -> Done:
    declare(day.date, now, day.house, expiring=True)
    done, lacking = deliveries(day).expire()
    return Done(done or "nothing was held", lacking)
