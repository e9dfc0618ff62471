"""A firm on a gateway whose customer C has missed a call, and the exchange's side of its forced orders."""

from decimal import Decimal

from django.core import mail

from accounts.models import Account
from market.models import Halt
from orders.closing_out import by_staff
from orders.models import CloseOut, Order
from orders.terms import LIVE
from orders.venues import gateway
from orders.venues.breakers import declare_halt
from settlement.day.closing_out import alert_to_the_stuck
from settlement.intake.gateway_fills import report_fill
from tests.closing_out import chain
from tests.support.firm import MON, TUE, WED, moment, staff


def holding(firm, held, *settings, account="C", cash=0, method="span", venue="gateway"):
    """Signed lots by name, or a list of such pairs, bought on Monday at the settlement prices. Monday is closed."""
    firm.house('base = "current"', f'margin.method = "{method}"', f'orders.venue = "{venue}"', *settings)
    if cash:
        firm.fund(account, f"{MON} 08:00:00", cash)
    for name, lots in held.items() if isinstance(held, dict) else held:
        side = "buy" if lots > 0 else "sell"
        firm.trade(account, f"{MON} 09:00:00", name, side, "open", abs(lots), chain.PRICES[name])
    chain.publish(firm, MON, method)
    return firm


def missed(firm, held, *settings, **options):
    """Tuesday is closed too, so the liquidation is at Wednesday's open."""
    chain.publish(holding(firm, held, *settings, **options), TUE, options.get("method", "span"))
    return firm


def at(time):
    return time if len(time) > 8 else f"{WED} {time}"


def live():
    return list(Order.objects.filter(forced=True, status__in=LIVE).select_related("contract").order_by("pk"))


def sent(firm, time):
    """Runs the schedule, and acknowledges what is in the outbox. Gives each instruction's terms."""
    firm.run_due(at(time))
    found = []
    for each in list(gateway.instructions(moment(at(time)))):
        gateway.acknowledge(each.order_id, each.version, moment(at(time)))
        terms = (each.order.side, each.quantity, each.order.contract.name, each.price or each.order.condition)
        found.append(terms if each.action == "new" else (each.action, *terms[1:3]))
    return found


def answer(order, time, filled=None, price=None):
    """It fills that many, or all, and the exchange cancels the rest."""
    now, filled = moment(at(time)), order.quantity if filled is None else filled
    if filled:
        price = Decimal(price or order.price or chain.PRICES[order.contract.name])
        assert report_fill(order.pk, "1", now, filled, price, now) == []
    if filled < order.quantity:
        gateway.report_end(order.pk, filled, "The rest is cancelled", now)


def state():
    return CloseOut.objects.values_list("status", "hindrance", "lots_left").earliest("pk")


def alerts(time):
    mail.outbox.clear()
    alert_to_the_stuck(moment(at(time)))
    return [each.subject for each in mail.outbox]


def halt(firm, since, until, month=""):
    times = {"starts_at": moment(at(since)), "ends_at": moment(at(until))}
    declare_halt(Halt(underlying="日経225", futures_month=month, reason="A test", **times), staff(at(since)))


def ordered(time):
    return by_staff.order(Account.objects.get(number="C"), "A test", staff(at(time)))
