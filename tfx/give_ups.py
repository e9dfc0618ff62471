"""Give-up (ギブアップ) and take-up (テイクアップ). Both must be settled within the trade's own trading day."""

from datetime import date, datetime

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from accounts.house import House
from accounts.models import Account
from basics import clock
from basics.locks import firms_turn, lock_accounts
from basics.refusals import Refusal
from ledger import executions
from ledger.executions import NewExecution
from ledger.facts import TAKE_UP_PREFIX
from ledger.models import Correction, CorrectionKind, Execution
from ledger.rebooking import Rebooking
from ledger.terms import Effect, Origin, Reason
from market import tona
from market.products import TFX
from market.sessions import trading_day
from orders import life
from orders.entry import account_checks, market_checks
from orders.keys import check_key
from orders.market_view import MarketView
from orders.terms import OrderType, Ticket
from oversight.trail import Actor
from tfx.models import GiveUp, GiveUpStatus
from tfx.off_auction import on_tfx

_TRADE = ("side", "effect", "quantity", "price")


def give_up(execution: Execution, counterparty: str, actor: Actor) -> GiveUp:
    """Asks another participant to clear one of our trades. It stays in the books until they accept."""
    with firms_turn(), transaction.atomic():
        house = House.load()
        if not house.on(execution.trading_day).tfx.trading:
            raise Refusal(_("The firm is not a trading participant of TFX."))
        if (
            execution.contract.terms.product.exchange != TFX
            or execution.reason != Reason.TRADE
            or execution.batch is None
        ):
            raise Refusal(_("Only a booked trade in one of TFX's contracts can be given up."))
        earlier = GiveUp.objects.filter(execution__in=_versions(execution))
        if earlier.exclude(status=GiveUpStatus.REFUSED).exists():
            raise Refusal(_("It has been given up or taken up already."))
        request = GiveUp(
            reference=f"/{execution.pk}/{earlier.count()}",
            take_up=False,
            counterparty=counterparty,
            execution=execution,
            **{name: getattr(execution, name) for name in ("account", "contract", "at", *_TRADE)},
        )
        return _ask(request, execution.trading_day, house, actor)


def offer_take_up(account: Account, key: str, ticket: Ticket, at: datetime, counterparty: str, actor: Actor) -> GiveUp:
    """Another participant has traded for our customer. Nothing is booked until we accept."""
    check_key(key)
    with firms_turn(), transaction.atomic():
        if earlier := GiveUp.objects.filter(reference=key).first():
            return earlier
        proposal = on_tfx(account, key, OrderType.NORMAL, [ticket], actor.now)
        market_checks.quantities(proposal)
        (leg,), market = proposal.legs, proposal.standing.market
        day = trading_day(market.calendar, at, leg.product.hours)
        if not market.rules_on(day).tfx.clearing:
            raise Refusal(_("Only a clearing participant of TFX can take up a trade."))
        if at > actor.now or day > leg.contract.last_trading_day:
            raise Refusal(_("It cannot have been traded at that time."))
        terms = {name: getattr(ticket, name) for name in _TRADE}
        request = GiveUp(
            reference=key,
            take_up=True,
            counterparty=counterparty,
            account=account,
            contract=leg.contract,
            at=at,
            **terms,
        )
        return _ask(request, day, market.house, actor)


def answer(request: GiveUp, accepted: bool, reason: str, actor: Actor) -> None:
    """Records the other participant's answer to a give-up, or gives ours to a take-up."""
    with firms_turn(), transaction.atomic():
        lock_accounts([request.account_id])
        request.refresh_from_db()
        if request.status != GiveUpStatus.PENDING:
            raise Refusal(_("It has been decided already."))
        if accepted:
            _check_in_time(request, actor.now)
            (_take_up if request.take_up else _hand_over)(request, actor)
        request.status, request.decided_at = GiveUpStatus.ACCEPTED if accepted else GiveUpStatus.REFUSED, actor.now
        request.save()
        actor.record_with_reason(f"{'take-up' if request.take_up else 'give-up'} {request.status}", request, reason)


def refuse_unanswered(now: datetime) -> None:
    """The trade stays with whoever made it."""
    GiveUp.objects.filter(status=GiveUpStatus.PENDING, due_at__lt=now).update(
        status=GiveUpStatus.REFUSED, decided_at=now
    )


def _ask(request: GiveUp, day: date, house: House, actor: Actor) -> GiveUp:
    by = house.on(day).tfx.give_up_by
    # An expiring month must have its owner before it is exercised.
    request.due_at = clock.at(day, min(by, tona.LAST_DAY.customer) if day == request.contract.last_trading_day else by)
    _check_in_time(request, actor.now)
    request.save()
    actor.record("offer take-up" if request.take_up else "ask for give-up", request)
    return request


def _check_in_time(request: GiveUp, now: datetime) -> None:
    closed = MarketView.current().published
    if now > request.due_at or (closed and closed >= clock.in_tokyo(request.due_at).date()):
        raise Refusal(_("The deadline for this trade was %(deadline)s.") % {"deadline": clock.stamp(request.due_at)})


def _hand_over(request: GiveUp, actor: Actor) -> None:
    terms = {name: getattr(request, name) for name in ("account", "contract", *_TRADE)}
    trade = _versions(Execution.recorded.get(pk=request.execution_id or 0)).filter(voided_by=None, **terms).first()
    if trade is None:
        raise Refusal(_("The trade has been cancelled or amended since it was asked to be given up."))
    _rebooking(request, CorrectionKind.GIVE_UP, actor).change({trade.pk: None})
    life.trim_closes(actor.now, [request.account_id])


def _versions(trade: Execution) -> QuerySet[Execution]:
    """It, and those that it replaces or that corrections have booked in its place."""
    first = trade.original_id or trade.pk
    return Execution.recorded.filter(Q(pk=first) | Q(original_id=first), contract=trade.contract_id)


def _rebooking(request: GiveUp, kind: str, actor: Actor) -> Rebooking:
    market, day = MarketView.current(), clock.in_tokyo(request.due_at).date()
    correction = Correction.objects.create(kind=kind, day=day, summary=str(request), at=actor.now, made_by=actor.name)
    return Rebooking(correction, market.calendar, market.house)


def _take_up(request: GiveUp, actor: Actor) -> None:
    ticket = Ticket(request.contract.name, request.side, request.effect, request.quantity, price=request.price)
    proposal = on_tfx(request.account, request.reference, OrderType.NORMAL, [ticket], actor.now)
    for check in account_checks.IN_ORDER:
        check(proposal)
    market, day = proposal.standing.market, clock.in_tokyo(request.due_at).date()
    if day != market.day_under_way(actor.now):
        raise Refusal(_("Close the trading day before it first."))
    new = NewExecution(
        *(
            Origin.KAKEME.value,
            f"{TAKE_UP_PREFIX}{request.pk}",
            request.account_id,
            request.contract_id,
            request.at,
            day,
        ),
        *(request.side, request.effect, request.quantity, request.price, Reason.TRADE.value),
    )
    executions.record([new])
    trade = Execution.objects.filter(origin=new.origin, reference=new.reference)
    position = Execution.objects.filter(account=request.account, contract=request.contract).exclude(batch=None)
    if position.filter(effect=Effect.CLOSE, at__gt=request.at).exists():  # which should have closed it first
        _rebooking(request, CorrectionKind.LATE, actor).book_late(trade)
    else:
        executions.book(trade, market.calendar, market.house)
    request.execution = trade.get()
