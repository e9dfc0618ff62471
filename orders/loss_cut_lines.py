"""A loss-cut line that the customer raises above the house's. It lives here because it looks at margin."""

import math
from collections.abc import Collection
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.utils.translation import gettext as _

from accounts.freezes import refuse_if_frozen
from accounts.models import Account, Course, LossCutLine
from accounts.rules import IntradayRules
from basics.locks import accounts_locked
from basics.money import plain
from basics.refusals import RuleRefusal
from ledger.terms import Effect
from market.sessions import session_for
from orders.funds.at_latest_prices import Funds
from orders.funds.figures import Margin
from orders.funds.standing import Standing
from oversight.trail import Actor


class Line(NamedTuple):
    """Each is a share of the maintenance requirement."""

    level: Decimal  # in force
    house: Decimal
    ceiling: Decimal | None  # None if customers cannot raise it


def levels(account_ids: Collection[int], rules: IntradayRules) -> dict[int, Decimal]:
    """A customer's own line stays within the house's level and its ceiling, however those have changed since."""
    if (house := rules.loss_cut_level) is None:
        return {}
    own = dict(LossCutLine.objects.filter(account__in=account_ids).values_list("account", "level"))
    return {pk: max(house, min(own.get(pk, house), rules.loss_cut_ceiling or house)) for pk in account_ids}


def line_of(standing: Standing) -> Line | None:
    """None if the house has no loss-cut, or the account is not on the active course nor about to be."""
    day = session_for(standing.market.calendar, standing.now).trading_day
    rules, account = standing.market.rules_on(day).intraday, standing.account_id
    if rules.loss_cut_level is None or Course.ACTIVE not in (standing.course_on(day), standing.course_on(date.max)):
        return None
    return Line(levels([account], rules)[account], rules.loss_cut_level, rules.loss_cut_ceiling)


def margin_of(standing: Standing) -> Margin:
    """As a loss-cut judges it: on as much as can be valued, and with no working order to stand in the way."""
    return Margin.of(Funds(replace(standing, working=[]), in_part=True))


def is_below(level: Decimal, margin: Margin) -> bool:
    return margin.funds.margin_received < margin.maintenance_requirement * level


def line_in_yen(margin: Margin) -> int | None:
    """None for an account that is not cut: it has no line, or nothing to close."""
    line = line_of(margin.funds.standing)
    return math.ceil(margin.maintenance_requirement * line.level) if line and margin.funds.standing.lots else None


def would_be_cut(previewed: Margin) -> bool:
    """At unchanged prices, once the orders that are being previewed have filled."""
    funds = previewed.funds
    if (line := line_of(funds.standing)) is None:
        return False
    orders = list({order.pair or order.reference: order for order in funds.orders if not order.id}.values())
    legs = [funds.commitments(order)[0] for order in orders]
    left = funds.margin_received + sum(leg.premium_received - leg.premium_paid - leg.fee for leg in legs)
    return any(order.effect == Effect.OPEN for order in orders) and (
        left < previewed.requirement_once_filled(orders) * line.level
    )


def set_line(account_id: int, level: Decimal, actor: Actor) -> Line:
    """It applies at once. Set to the house's level, it follows the house's from then on."""
    with accounts_locked(account_id):
        refuse_if_frozen(account_id)
        standing = Standing.load(account_id, actor.now)
        if (line := line_of(standing)) is None or line.ceiling is None:
            raise RuleRefusal("not_offered", _("This account has no loss-cut line that can be changed."))
        if not line.house <= level <= line.ceiling:
            sentence = _("The line must be from %(least)s%% to %(most)s%% of the maintenance requirement.")
            raise RuleRefusal("bad_level", sentence, least=line.house * 100, most=line.ceiling * 100)
        if level > line.level and standing.lots and is_below(level, margin := margin_of(standing)):
            raise RuleRefusal(
                "would_be_cut",
                _("That line would close your positions at once: it is %(line)s yen, and you have %(received)s."),
                line=math.ceil(margin.maintenance_requirement * level),
                received=margin.funds.margin_received,
            )
        if level == line.house:
            LossCutLine.objects.filter(account=account_id).delete()
        else:
            LossCutLine.objects.update_or_create(account_id=account_id, defaults={"level": level})
        actor.record("set loss-cut line", Account.objects.get(pk=account_id), f"{plain(line.level)} -> {plain(level)}")
    return line._replace(level=level)
