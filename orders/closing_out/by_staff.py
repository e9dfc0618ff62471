"""What staff decide about close-outs: ordering one, taking it over, sending their own orders, and calling it off."""

from typing import NamedTuple

from django.utils.translation import gettext as _

from accounts.models import Account
from basics.locks import accounts_locked
from basics.refusals import Refusal, RuleRefusal
from ledger.models import Lot
from ledger.terms import Direction, Effect
from market.sessions import Session, SessionKind
from orders import life
from orders.closing_out import states
from orders.closing_out.forced import forced_order, send
from orders.closing_out.scales import Position
from orders.closing_out.situation import Situation
from orders.closing_out.together import alone, together
from orders.closing_out.working import work_on
from orders.entry import account_checks, market_checks
from orders.entry.proposal import Proposal
from orders.keys import check_key
from orders.models import CloseOut, Order
from orders.terms import CloseOutCause, CloseOutStatus, Code, Condition, Ending, OrderStatus, OrderType, Ticket
from orders.venues.paper import take_standing_quotes
from oversight.notices import NoticeKind, notify
from oversight.trail import Actor

# Those of the exchange, and that the lots are there. Whether the account can afford it is for the person to judge.
_CHECKS = (
    market_checks.quantities,
    market_checks.contracts_trade,
    market_checks.not_halted,
    market_checks.conditions,
    market_checks.on_tick,
    market_checks.within_price_limits,
    account_checks.has_position,
)


def order(account: Account, reason: str, actor: Actor) -> CloseOut:
    """Of every position of any account."""
    with accounts_locked(account.pk):
        if not Lot.objects.filter(account=account, remaining__gt=0).exists():
            raise Refusal(_("%(account)s holds no positions.") % {"account": account})
        if states.unfinished().filter(account=account, cause=CloseOutCause.STAFF).exists():
            raise Refusal(_("Its positions are being closed already."))
        actor.record_with_reason("close out", account, reason)
        wanted = CloseOut(account=account, cause=CloseOutCause.STAFF, ordered_by=actor.name, reason=reason)
        (close_out,) = states.start([wanted], actor.now)
        notify(NoticeKind.CLOSE_OUT, close_out.pk, account.pk, account.email, actor.now, time=actor.now)
        work_on(account.pk, actor.now)
        close_out.refresh_from_db()
    return close_out


def take_over(close_out: CloseOut, reason: str, actor: Actor) -> None:
    """The account's forced orders are called back, and no more go out by themselves."""
    with accounts_locked(close_out.account_id):
        its = states.unfinished().filter(account=close_out.account_id)
        if its.filter(status=CloseOutStatus.TAKEN_OVER).exists():
            raise Refusal(_("It has been taken over already."))
        taken = {"status": CloseOutStatus.TAKEN_OVER, "hindrance": "", "taken_over_by": actor.name}
        if not its.filter(pk=close_out.pk).update(**taken):
            raise Refusal(_("It has ended already."))
        its.update(slice=[])
        states.call_back_orders(its, actor.now)
        actor.record_with_reason("take over close-out", f"{close_out.account} {close_out}", reason)


def try_again(close_out: CloseOut, reason: str, actor: Actor, *, all_heard: bool = False) -> None:
    """A stuck one starts afresh. With `all_heard`, the orders of past sessions have no more fills to come."""
    with accounts_locked(close_out.account_id):
        its = states.unfinished().filter(account=close_out.account_id)
        if its.filter(status=CloseOutStatus.TAKEN_OVER).exists():
            raise Refusal(_("It has been taken over already."))
        if not its.filter(pk=close_out.pk, status=CloseOutStatus.STUCK).exists():
            raise Refusal(_("It is no longer stuck."))
        if all_heard:
            its.update(all_heard_at=actor.now)
            actor.record("confirm that no fill is unreported", f"{close_out.account} {close_out}")
        _start_afresh(close_out, "try close-out again", reason, actor)


def hand_back(close_out: CloseOut, reason: str, actor: Actor) -> None:
    with accounts_locked(close_out.account_id):
        if not CloseOut.objects.filter(pk=close_out.pk, status=CloseOutStatus.TAKEN_OVER).exists():
            raise Refusal(_("It is no longer taken over."))
        _start_afresh(close_out, "hand back close-out", reason, actor)


def _start_afresh(close_out: CloseOut, action: str, reason: str, actor: Actor) -> None:
    """All of the account's, for any of them may be the one that sends the orders."""
    its = states.unfinished().filter(account=close_out.account_id)
    its.update(status=CloseOutStatus.WORKING, taken_over_by="", resumed_at=actor.now, moved_at=actor.now)
    for order in Order.objects.filter(close_out__in=its, status=OrderStatus.WORKING).exclude(price=None):
        life.withdraw(order, Ending.STAFF, actor.now)
    actor.record_with_reason(action, f"{close_out.account} {close_out}", reason)
    work_on(close_out.account_id, actor.now)


def can_call_off(close_out: CloseOut) -> bool:
    """A liquidation is waived instead. Delivery and the end of a session would only start another."""
    return close_out.ended_at is None and close_out.cause in (CloseOutCause.STAFF, CloseOutCause.LOSS_CUT)


def call_off(close_out: CloseOut, reason: str, actor: Actor) -> None:
    with accounts_locked(close_out.account_id):
        if not can_call_off(close_out) or not states.call_off(CloseOut.objects.filter(pk=close_out.pk), actor.now):
            raise Refusal(_("It has ended, or is not one that can be called off."))
        actor.record_with_reason("call off close-out", f"{close_out.account} {close_out}", reason)
        states.say_called_off(close_out, actor.now)


class Sent(NamedTuple):
    order: Order
    before: tuple[int, int]  # risk and the requirement
    after: tuple[int, int]  # if it fills, and nothing else does


def send_own(close_out: CloseOut, key: str, ticket: Ticket, reason: str, actor: Actor) -> Sent:
    """Outside any collar, and whatever it does to a hedge. It cannot cross zero, and a `key` serves once."""
    check_key(key)
    with accounts_locked(close_out.account_id):
        close_out.refresh_from_db()
        if close_out.orders.filter(fingerprint=key).exists():
            raise Refusal(_("That order has been sent already."))
        if close_out.status != CloseOutStatus.TAKEN_OVER:
            raise Refusal(_("Take the close-out over first."))
        situation, quantity = alone(Situation.read(close_out, actor.now)), int(ticket.quantity)
        position, session = _checked(situation, ticket)
        venue = situation.market.rules_on(session.trading_day).orders.venue
        own = forced_order(close_out, position, quantity, session, venue, actor.now)
        own.condition = own.condition if ticket.price is None else ticket.condition
        own.price, own.placed_by, own.fingerprint = ticket.price, actor.name, key
        scales = situation.scales
        held = scales.holdings(situation.held)
        before, after = together(scales.weigh(each) for each in (held, held - scales.holdings({position: quantity})))
        take_standing_quotes(send([own]), actor.now, situation.market)
        actor.record_with_reason("send closing order", f"{close_out.account} {own}", reason)
        work_on(close_out.account_id, actor.now)
    return Sent(own, (int(before.risk), int(before.requirement)), (int(after.risk), int(after.requirement)))


def _checked(situation: Situation, ticket: Ticket) -> tuple[Position, Session]:
    if ticket.effect != Effect.CLOSE or ticket.condition not in (Condition.LIMIT, Condition.MARKET) or ticket.lots:
        raise RuleRefusal(Code.BAD_CONDITION, _("A close-out takes only closing orders, at a limit or at market."))
    proposal = Proposal.of(situation.standing, "?", OrderType.NORMAL, [ticket])
    for check in _CHECKS:
        check(proposal)
    (leg,) = proposal.legs
    if ticket.price is None and leg.session.kind is SessionKind.NIGHT:
        raise RuleRefusal(Code.BAD_CONDITION, _("At night a forced order needs a limit."))
    position = Position(leg.contract.pk, Direction.of(ticket.side, ticket.effect).value)
    if ticket.quantity > (free := sum(each.free for each in situation.legs if each.position == position)):
        sentence = _("Only %(free)s are sure to be held: the rest may have been closed by a trade not yet booked.")
        raise RuleRefusal(Code.NO_POSITION, sentence, free=free)
    return position, leg.session
