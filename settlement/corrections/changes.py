"""Corrections to what has been booked or published. The console asks a second person before it calls these."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from basics.locks import whole_books
from basics.money import counted, plain
from basics.refusals import Refusal
from ledger.exchanges import exchange_of
from ledger.history import lots_on
from ledger.models import Correction, CorrectionKind, Execution, Lot
from ledger.rebooking import Rebooking
from ledger.terms import Reason
from ledger.trading_day import TradingDay
from margin.book import last_published
from margin.models import PublishedDay
from market.models import Contract, OpeningPrice, Quote, QuoteKind, SettlementPrice, SqValue
from market.sessions import day_session
from orders import life
from oversight.trail import Actor
from settlement.corrections.restatement import restate
from settlement.day.sq import final_value_name
from settlement.models import Step, StepName, StepState

CORRECTABLE = (Reason.TRADE, Reason.FORCED, Reason.MOVED_IN)


def cancel_execution(execution: Execution, reason: str, actor: Actor) -> Correction:
    return _change(CorrectionKind.CANCEL, execution, None, reason, actor)


def amend_execution(execution: Execution, terms: Mapping[str, Any], reason: str, actor: Actor) -> Correction:
    """`terms` may have an account, a contract, a side, an effect, a quantity and a price."""
    if not (terms := {name: value for name, value in terms.items() if value != getattr(execution, name)}):
        raise Refusal(_("Nothing would change."))
    if (contract := terms.get("contract")) and contract.last_trading_day < execution.trading_day:
        raise Refusal(_("%(name)s last traded on %(day)s.") % {"name": contract, "day": contract.last_trading_day})
    return _change(CorrectionKind.AMEND, execution, terms, reason, actor)


def _change(kind: str, execution: Execution, terms: Mapping[str, Any] | None, reason: str, actor: Actor) -> Correction:
    words = (getattr(execution, name) for name in ("account", "side", "effect", "quantity", "contract"))
    was = f"{' '.join(map(str, words))} at {plain(execution.price)}"
    now = ", ".join(f"{name} {value}" for name, value in terms.items()) if terms else "cancelled"
    with _correcting(kind, execution.trading_day, f"{execution}: {was} -> {now}", reason, actor) as rebooking:
        if not Execution.objects.filter(pk=execution.pk, reason__in=CORRECTABLE).exclude(batch=None).exists():
            raise Refusal(_("Only a booked trade that has not been corrected already can be."))
        rebooking.change({execution.pk: terms})
    return rebooking.correction


def correct_price(day: date, instrument: str, price: Decimal, reason: str, actor: Actor) -> Correction:
    """A closed day's settlement price. Options priced from it follow, and so do simulated forced fills."""
    with whole_books():
        prices = SettlementPrice.objects.filter(day=day)
        row = prices.filter(contract__name=instrument).select_related("contract").first()
        if row is None or not PublishedDay.objects.filter(day=day).exists():
            raise Refusal(_("No closed day has that settlement price."))
        if row.price == price:
            raise Refusal(_("Nothing would change."))
        before, summary = (
            dict(prices.values_list("contract", "price")),
            f"{instrument} {day}: {plain(row.price)} -> {plain(price)}",
        )
        with _correcting(CorrectionKind.PRICE, day, summary, reason, actor) as rebooking:
            row.delete()
            row.price = price
            row.save()  # under a new id, by which every process knows to forget the old prices
            exchange_of(row.contract.terms.product).follow_price(row.contract, TradingDay.load(day))
            changed = {pk: new for pk, new in prices.values_list("contract", "price") if before.get(pk, new) != new}
            following = rebooking.calendar.next_business_day(day)
            rebooking.change(
                {fill.pk: {"price": changed[fill.contract_id]} for fill in _filled_at_last_price(following, changed)}
            )
            rebooking.accounts |= {lot.account_id for lot in lots_on(day) if lot.contract_id in changed}
    return rebooking.correction


def _filled_at_last_price(day: date, contracts: Collection[int]) -> list[Execution]:
    """The paper venue's forced fills, where it had no opening price."""
    opens = day_session(day).opens
    fills = Execution.objects.filter(
        trading_day=day, at=opens, reason=Reason.FORCED, simulated=True, contract__in=contracts
    )
    had_one = (OpeningPrice.objects.filter(day=day), Quote.objects.filter(kind=QuoteKind.OPEN, at=opens))
    return list(
        fills.exclude(contract__in=had_one[0].values("contract")).exclude(contract__in=had_one[1].values("contract"))
    )


def correct_sq_value(day: date, underlying: str, value: Decimal, reason: str, actor: Actor) -> Correction:
    with whole_books():
        row = SqValue.objects.filter(day=day, underlying=underlying).first()
        if row is None or not _sq_is_done(day):
            raise Refusal(_("No such SQ value has been used. One that has not can be replaced by importing it."))
        if row.value == value:
            raise Refusal(_("Nothing would change."))
        summary = f"SQ of {underlying} {day}: {plain(row.value)} -> {plain(value)}"
        with _correcting(CorrectionKind.SQ, day, summary, reason, actor) as rebooking:
            row.value = value
            row.save()
            finals = Execution.objects.filter(trading_day=day, contract__last_trading_day__lt=day)
            for contract in Contract.objects.filter(pk__in=finals.values("contract")):
                holders = list(finals.filter(contract=contract).values_list("account", flat=True))
                if underlying in (contract.product, contract.terms.product.underlying):
                    rebooking.book_again(contract, Execution.objects.filter(contract=contract, account__in=holders))
    return rebooking.correction


def outcome(correction: Correction) -> str:
    days, calls = correction.restatement_set.order_by("day"), correction.calldifference_set.select_related("account")
    said = [
        correction.summary,
        f"{counted(len(days), 'day')} restated, {counted(len(calls), 'call')} would have differed",
    ]
    return "\n".join([*said, *map(str, calls.order_by("-outcome_differs", "day", "pk")[:20])])


@contextmanager
def _correcting(kind: str, day: date, summary: str, reason: str, actor: Actor) -> Iterator[Rebooking]:
    """Whole or not at all. Afterwards, every closed day from `day` on is valued again for the accounts touched."""
    with whole_books():
        first = TradingDay.load(day)
        correction = Correction.objects.create(
            kind=kind, day=day, summary=summary, reason=reason, at=actor.now, made_by=actor.name
        )
        actor.record_with_reason(str(correction), summary, reason)
        yield (
            rebooking := Rebooking(correction, first.calendar, first.house, lambda contract: _settled(contract, first))
        )
        closed = last_published() or date.min
        stranded = Lot.objects.filter(
            account__in=rebooking.accounts, remaining__gt=0, contract__last_trading_day__lte=closed
        )
        for lot in stranded.select_related("contract"):
            if lot.contract.last_trading_day < closed or lot.contract.terms.product.delivers_future:
                raise Refusal(
                    _("It would leave %(name)s open after it expired, with no value to settle it at.")
                    % {"name": lot.contract}
                )
        for each in PublishedDay.objects.filter(day__gte=day).order_by("day").values_list("day", flat=True):
            restate(TradingDay(each, first.calendar, first.house), rebooking.accounts, correction)
        life.trim_closes(actor.now)


def _settled(contract: Contract, any_day: TradingDay) -> tuple[datetime, Decimal] | None:
    sq_day, product = contract.terms.sq_day(any_day.calendar), contract.terms.product
    values = dict(SqValue.objects.filter(day=sq_day).values_list("underlying", "value"))
    value = values.get(final_value_name(product, values))
    return (day_session(sq_day).opens, value) if value and _sq_is_done(sq_day) and not product.delivers_future else None


def _sq_is_done(day: date) -> bool:
    return Step.objects.filter(day=day, name=StepName.SQ, state=StepState.DONE).exists()
