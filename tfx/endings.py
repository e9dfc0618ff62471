"""What ends positions in TONA options: instructions, the exchange's notices, and expiry."""

from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from accounts.house import House
from accounts.models import Account
from basics import clock
from ledger.assignments import lots_in, share_among
from ledger.endings import Ending, Event
from ledger.lots import Holdings
from ledger.models import AssignmentNotice
from ledger.terms import Direction, Reason
from margin.book import last_published
from market import tona
from market.calendar import Calendar
from market.models import Contract, SettlementPrice
from market.sessions import trading_day
from orders.models import ExerciseInstruction, InstructionStatus, Intent
from oversight.notices import NoticeKind, notify
from tfx.models import Expiry


def effect(option: Contract, day: date) -> datetime:
    """When that day's exercises and assignments change positions."""
    return clock.at(day, tona.deadlines(option.terms, day).firm)


def final_price(last_day: date) -> Decimal | None:
    """Of the future, by which the options that end with it are in the money or not."""
    prices = SettlementPrice.objects.filter(
        day=last_day, contract__product=tona.FUTURES, contract__last_trading_day=last_day
    )
    return prices.values_list("price", flat=True).first()


def endings_of(option: Contract, calendar: Calendar, house: House) -> Iterator[Event]:
    """Those that the books have reached. At one time, instructions come first, then notices, then expiry."""
    last = option.last_trading_day
    done = ExerciseInstruction.objects.filter(contract=option, status=InstructionStatus.DONE, intent=Intent.EXERCISE)
    for day in sorted(set(done.values_list("day", flat=True))):
        yield Event(at := effect(option, day), trading_day(calendar, at), partial(_exercises, option, day))
    closed = last_published() or date.min
    for notice in option.assignmentnotice_set.order_by("day", "pk"):
        booked_on = trading_day(calendar, at := effect(option, notice.day))
        if notice.shared_at or booked_on <= closed:
            yield Event(at, booked_on, partial(_assignments, notice, house), is_shared=True)
    if (last <= closed or Expiry.objects.filter(day=last).exists()) and (price := final_price(last)) is not None:
        yield Event(at := effect(option, last), trading_day(calendar, at), partial(_expiries, option, price))


def why_not_ended(option: Contract) -> str:
    if final_price(last := option.last_trading_day) is None:
        return f"{option} expires on {last}, and its future has no price for that day"
    return f"{option} is short, and has no assignment notice for {last}"


def _exercises(option: Contract, day: date, holdings: Holdings, accounts: Collection[int]) -> Iterator[Ending]:
    """For no more than is held."""
    instructions = ExerciseInstruction.objects.filter(
        contract=option, day=day, account__in=accounts, status=InstructionStatus.DONE, intent=Intent.EXERCISE
    )
    for each in instructions.order_by("pk"):
        held = sum(lot.remaining for lot in holdings.lots[each.account_id, option.pk, Direction.LONG.value])
        each.exercised = min(each.quantity, held)
        each.save(update_fields=["exercised"])
        yield from _exercise(option, day, each.account_id, each.exercised, f"I{each.pk}")


def _exercise(option: Contract, day: date, account: int, quantity: int, event: str) -> Iterator[Ending]:
    if quantity:
        email, at = Account.objects.values_list("email", flat=True).get(pk=account), effect(option, day)
        notify(NoticeKind.EXERCISED, f"{event}:{account}", account, email, at, name=option, quantity=quantity)
        yield Ending(account, Direction.LONG, Reason.EXERCISE, quantity)


def _assignments(
    notice: AssignmentNotice, house: House, holdings: Holdings, accounts: Collection[int]
) -> Iterator[Ending]:
    now = notice.shared_at or effect(notice.contract, notice.day)
    for account, lots in share_among(notice, holdings, house.on(notice.day).assignment, now).items():
        if lots:
            yield Ending(account, Direction.SHORT, Reason.ASSIGNMENT, lots_in(lots), lots=lots)


def _expiries(option: Contract, price: Decimal, holdings: Holdings, accounts: Collection[int]) -> Iterator[Ending]:
    """Even an option out of the money may have been exercised, so no short lapses before the day's notice is in."""
    last, in_the_money = option.last_trading_day, bool(option.terms.intrinsic_value(price))
    declined: Counter[int] = Counter()
    declines = ExerciseInstruction.objects.filter(contract=option, intent=Intent.DECLINE)
    for each in declines.exclude(status=InstructionStatus.WITHDRAWN):
        declined[each.account_id] += each.quantity
    notices = AssignmentNotice.objects.filter(day=last, contract__product=tona.OPTIONS)
    noticed = set(notices.exclude(shared_at=None).values_list("contract", "business"))
    business = dict(Account.objects.filter(pk__in=accounts).values_list("pk", "business"))
    for account, direction, held in holdings.positions():
        if direction == Direction.LONG:
            automatic = max(held - declined[account], 0) if in_the_money else 0
            yield from _exercise(option, last, account, automatic, f"X{option.pk}")
            lapsing = held - automatic
        else:
            may_lapse = (option.pk, business[account]) in noticed or (not in_the_money and notices.exists())
            lapsing = held if may_lapse else 0
        if lapsing:
            yield Ending(account, direction, Reason.LAPSE, lapsing)
