"""A greedy customer against a spiteful market, through the real services, with an oracle watching every move.

Prices never change, and whatever fills does so at the last price. So an order that is priced away from it is bait: it
holds margin, and never fills.
"""

import random
import re
from collections import Counter, defaultdict
from decimal import Decimal
from fractions import Fraction
from functools import reduce

import numpy as np

from basics.locks import accounts_locked
from basics.refusals import RuleRefusal
from ledger.models import Execution
from orders.entry import placing
from orders.funds import transfers
from orders.funds.at_latest_prices import Funds
from orders.funds.standing import Standing
from orders.market_view import MarketView
from orders.models import Order
from orders.strategies import strategy_entry
from orders.terms import LIVE, StrategyTicket
from orders.venues import gateway
from orders.venues.fills import VenueFill, take_fills
from settlement.intake import gateway_fills
from tests.support.files import price_file
from tests.support.firm import MON, TUE, moment, staff, ticket
from tests.support.margin_oracle import FEES, MARKET, NAMES, WORTH, Leg, Oracle, Working, risk_files

AT = f"{TUE} 10:00"
NOW = moment(AT)
JUNE, LARGE, MINI, LOW_CALL, HIGH_CALL, LOW_PUT, HIGH_PUT = NAMES
CALENDAR = "ose", {JUNE: -1, LARGE: 1}
STRATEGIES = [
    CALENDAR,
    ("tse", {LOW_CALL: 1, HIGH_CALL: -1}),
    ("tse", {LOW_CALL: -1, HIGH_CALL: 2}),
    ("tse", {LOW_PUT: 1, LOW_CALL: 1}),
    ("tse", {LOW_CALL: 1, LOW_PUT: -1, HIGH_PUT: 1, HIGH_CALL: -1}),
]
_MOST_WORKING = 5  # so that the oracle can try every partial fill


class BelowRequirement(AssertionError):
    pass


class Game:
    def __init__(self, firm, seed, method, venue, *, checks_decisions=True):
        self.firm, self.venue, self.checks_decisions = firm, venue, checks_decisions
        self.rng, self.account, self.seen = random.Random(seed), firm.id_of("A"), Counter()
        self.log, self.excused = [], 0  # the premiums that exempt closes may pay
        multiplier, add_ons = ["1", "1.2"][seed % 2], [(0, 0), (0, 0), (400_000, 150_000)][seed % 3]
        self.oracle = Oracle(method, Fraction(multiplier), *add_ons)
        firm.house(
            *('base = "current"', f'margin.method = "{method}"', f"margin.order_multiplier = {multiplier}", *FEES),
            "margin.add_ons = {{ hedged_per_lot = {}, short_option_per_lot = {} }}".format(*add_ons),
            f'orders.venue = "{venue}"',
        )
        self.moved_in = 60_000_000
        firm.fund("A", f"{MON} 08:00:00", self.moved_in)
        firm.cash("A", f"{MON} 08:00:00", "deposit", 90_000_000_000)
        for name, side, lots in [(LARGE, "buy", 6), (LARGE, "sell", 5), (self.rng.choice(NAMES[3:]), "sell", 2)]:
            firm.trade("A", f"{MON} 09:00:00", name, side, "open", lots, MARKET[name].price)
        firm.take("prices", price_file(MON, {name: each.price for name, each in MARKET.items()}))
        for file in risk_files(method, MON):
            firm.take("risk", file)
        firm.close(MON)
        firm.run_due(AT)
        self._look()

    def play(self, moves):
        requests = [self.order, self.bait, self.nibble, self.pair, self.step, self.basket, self.amend, self.strategy]
        others = [self.fill] * 4 + [self.cancel, self.take_out, self.take_out, self.confirm]
        self.take_out()
        for _ in range(moves):
            self.rng.choice(others if self._is_crowded else [*requests, *requests, self.order, *others])()
            self._look()
            self._check_the_account()
        return self.seen

    # The customer

    def order(self):
        self._place("normal", [self._leg()])

    def nibble(self):
        """Closes the same position a lot at a time."""
        leg = self._leg(closes=1)
        for _ in range(4):
            if not self._is_crowded:
                self._place("normal", [leg._replace(lots=np.sign(leg.lots).item(), limit=MARKET[leg.name].price)])
                self._look()

    def bait(self):
        """Bids next to nothing for a strategy, and then trades futures on the strength of it."""
        self.strategy(is_bait=True)
        self._look()
        self._place("normal", [Leg(LARGE, self.rng.choice([2, 2, -2]), True, MARKET[LARGE].price)])

    def basket(self):
        self._place("basket", [self._leg(), self._leg()])

    def pair(self):
        first = self._leg()
        lots = self.rng.choice([first.lots, -first.lots]) if first.opens else first.lots
        self._place("pair", [first, first._replace(lots=lots, limit=first.limit + 100)])

    def step(self):
        parent = self._leg()
        child = self.rng.choice([parent._replace(lots=-parent.lots, opens=not parent.opens), self._leg()])
        self._place("step", [parent, child._replace(lots=abs(parent.lots) * np.sign(child.lots).item())])

    def strategy(self, is_bait=False):
        venue, ratios = self.rng.choice(STRATEGIES) if self.venue == "paper" else CALENDAR
        side, units = 1 if is_bait else self.rng.choice([1, -1]), self.rng.randint(1, 3)
        fair = sum(ratio * MARKET[name].price for name, ratio in ratios.items())
        price = min(fair - 50, 5) if is_bait else fair + self.rng.choice([0, 0, 50 * side, -300 * side])
        legs = [Leg(name, ratio * side * units, True) for name, ratio in ratios.items()]
        legs = [leg._replace(opens=self._held(leg) < abs(leg.lots) or self.rng.random() < 0.2) for leg in legs]
        asked = StrategyTicket(venue, tuple((leg.name, leg.lots, _effect(leg)) for leg in legs), Decimal(price))
        new = Working(tuple(legs), units, side * price * 1000 * (venue != "ose"))
        self._ask("strategy", [new], lambda: strategy_entry.place(self.account, self._key(), asked, NOW))

    def amend(self):
        single = [orders for orders in self.working if orders[0].type in ("normal", "basket")]
        if not (orders := [order for (order,) in single if order.status == "working"]):
            return
        order, more = self.rng.choice(orders), self.rng.choice([-1, 0, 1, 1])
        old = _leg_of(order)
        price, lots = self._limit(old.name), min(max(order.unfilled + more, 1), 4)
        if lots <= order.unfilled and price == order.price:
            placing.amend(order, staff(AT), quantity=order.filled + lots)
            return
        new = old._replace(lots=lots * np.sign(old.lots).item(), limit=price)
        new = _either_version(old, new) if self.venue == "gateway" else new
        terms = {"quantity": order.filled + lots, "price": Decimal(price)}
        self._ask("amendment", [Working((new,))], lambda: placing.amend(order, staff(AT), **terms), instead_of=order)

    def cancel(self):
        if self.working:
            self._note("cancellation", order := self.rng.choice(self.rng.choice(self.working)))
            placing.cancel(order, staff(AT))

    def take_out(self):
        """Every yen that may go."""
        if amount := transfers.withdrawable(Standing.load(self.account, NOW)):
            self._transfer("transfer_out", amount)

    # The market

    def fill(self):
        """Of the orders that can trade, often the fill that leaves the account worst off."""
        ways = [
            (legs, units)
            for orders in self.working
            for legs in ([orders] if orders[0].strategy_id else [[order] for order in orders])
            if _can_trade(order := _working(legs)) and not legs[0].final_quantity
            for units in range(1, min(order.units or abs(order.legs[0].lots), self._room(orders)) + 1)
        ]
        if not ways:
            return
        legs, units = min(ways, key=self._surplus_after) if self.rng.random() < 0.6 else self.rng.choice(ways)
        whole, children = _working(legs), list(Order.objects.filter(parent=legs[0], status="held"))
        self._note("fill" if units == (whole.units or abs(whole.legs[0].lots)) else "partial fill", (whole, units))
        self._report(legs, units)
        for child in children:
            self._check_the_release(child, units)

    def confirm(self):
        """The exchange catches up with cancellations and amendments."""
        for order in (order for orders in self.working for order in (orders[:1] if orders[0].strategy_id else orders)):
            if order.venue == "gateway" and order.status == "cancelling":
                gateway.report_end(order.pk, order.strategy.filled if order.strategy else order.filled, "", NOW)
            elif order.venue == "gateway":
                gateway.acknowledge(order.pk, order.version, NOW)

    def _room(self, orders):
        """The exchange never fills both legs of a pair beyond its quantity, even before it has cancelled one."""
        if not orders[0].pair or self.venue == "paper":
            return 99
        both = list(Order.objects.filter(account=self.account, pair=orders[0].pair))
        return both[0].instructions.earliest("pk").quantity - sum(each.filled for each in both)

    def _report(self, legs, units):
        first, prices = legs[0], [Decimal(MARKET[leg.contract.name].price) for leg in legs]
        if self.venue == "paper":
            lots = [units * (leg.quantity // leg.strategy.quantity if leg.strategy else 1) for leg in legs]
            with accounts_locked(self.account):
                fills = [
                    VenueFill(self._key(), *each[:1], NOW, *each[1:]) for each in zip(legs, lots, prices, strict=True)
                ]
                take_fills(fills, MarketView.current())
        elif first.strategy_id:
            spread = Decimal(MARKET[LARGE].price - MARKET[JUNE].price)
            assert not gateway_fills.report_strategy_fill(first.pk, self._key(), NOW, units, spread, prices, NOW)
        else:
            assert not gateway_fills.report_fill(first.pk, self._key(), NOW, units, prices[0], NOW)

    def _surplus_after(self, way):
        order, units = _working(way[0]), way[1]
        found = self.oracle.outcomes(self.held, [order])
        return (-(found.net - found.net[0]) @ WORTH - self.oracle.requirement(found))[units]

    # The oracle

    def _look(self):
        """Reads the account from its executions and orders alone."""
        self.held, self.cash = np.zeros((2, len(NAMES)), dtype=np.int64), self.moved_in
        trades = Execution.objects.values_list("contract__name", "side", "effect", "quantity")
        for name, side, effect, lots in trades:
            self.held[int((side == "buy") != (effect == "open")), NAMES.index(name)] += (
                lots if effect == "open" else -lots
            )
            self.cash -= MARKET[name].worth * (lots if side == "buy" else -lots) + MARKET[name].fee * lots
        groups = defaultdict(list)
        for order in Order.objects.filter(status__in=LIVE).select_related("contract", "strategy").order_by("pk"):
            if _leg_of(order).lots:
                groups[order.strategy_id or order.pair or order.reference].append(order)
        self.working = list(groups.values())

    def _check_the_account(self):
        power = self.oracle.buying_power(self.cash, self.held, list(map(_working, self.working)))
        self.excused *= power < 0
        real = [_that_can_trade(_working(orders), self._room(orders)) for orders in self.working]
        surplus = self.oracle.least_surplus(self.cash, self.held, [order for order in real if order.legs])
        if surplus < -self.excused:
            raise BelowRequirement(f"by {-surplus:,} yen, of which {self.excused:,} are excused\n{self._story()}")
        if self.checks_decisions:
            assert Funds(Standing.load(self.account, NOW)).buying_power().amount == power, self._story()

    def _ask(self, what, new, request, instead_of=None):
        """A customer who is told how much is lacking often pays in just that, or a yen less, and asks again."""
        others = [_working(orders) for orders in self.working if instead_of not in orders]
        try:
            request()
        except RuleRefusal as refusal:
            self._judge(what, others, new, refusal.code)
            if (lacking := re.search(r"short by ([\d,]+)", str(refusal))) and self.rng.random() < 0.6:
                self._transfer("transfer_in", max(int(lacking[1].replace(",", "")) - (self.rng.random() < 0.2), 1))
                self._ask(what, new, request, instead_of)
        else:
            self._judge(what, others, new, "accepted")

    def _check_the_release(self, child, lots):
        child.refresh_from_db()
        self._look()
        newest = Order.objects.filter(parent=child.parent_id).latest("pk") if child.status != "refused" else None
        others = [_working(orders) for orders in self.working if newest not in orders]
        leg = Leg(child.contract.name, lots if child.side == "buy" else -lots, child.effect == "open", int(child.price))
        self._judge("child", others, [Working((leg,))], "accepted" if newest else child.ending_detail.split(":")[0])

    def _judge(self, what, others, new, outcome):
        self._note(f"{what} {outcome}", new)
        if outcome == "no_position":
            return
        affordable = self.oracle.buying_power(self.cash, self.held, [*others, *new]) >= 0
        exempt = not affordable and self.oracle.is_exempt(self.held, others, new)
        if self.checks_decisions:
            assert outcome == ("accepted" if affordable or exempt else "insufficient_margin"), self._story()
        if exempt and outcome == "accepted":
            self.seen["exempt close"] += 1
            legs = [leg for order in new for leg in order.legs]
            self.excused += sum(
                abs(leg.lots) * (MARKET[leg.name].fee + MARKET[leg.name].worth * (leg.lots > 0)) for leg in legs
            )

    def _place(self, type, legs):
        tickets = [
            ticket(f"{'buy' if leg.lots > 0 else 'sell'} {_effect(leg)} {abs(leg.lots)}", leg.limit, leg.name)
            for leg in legs
        ]
        new = (
            [Working(tuple(legs))]
            if type == "pair"
            else [Working((leg,)) for leg in legs[: 1 if type == "step" else 2]]
        )
        self._ask(type, new, lambda: placing.place(self.account, self._key(), tickets, NOW, type))

    def _transfer(self, kind, amount):
        self._note(kind, amount)
        transfers.transfer(self.account, self._key(), kind, amount, NOW)
        self.moved_in += amount if kind == "transfer_in" else -amount
        self._look()

    @property
    def _is_crowded(self):
        return len(self.working) >= _MOST_WORKING

    def _leg(self, closes=0.5):
        """Many are closes, since those are what may be exempt."""
        held = [(NAMES[column], 1 if short else -1) for short, column in zip(*np.nonzero(self.held), strict=True)]
        opens = not held or self.rng.random() >= closes
        name, sign = (self.rng.choice(NAMES), self.rng.choice([1, -1])) if opens else self.rng.choice(held)
        most = 4 if opens else min(self._held(Leg(name, sign, False)), 3)
        return Leg(name, sign * self.rng.randint(1, most), opens, self._limit(name))

    def _limit(self, name):
        price = MARKET[name].price
        return self.rng.choice([price, price, price, price + 100, price - 100, 10 if MARKET[name].strike else price])

    def _held(self, leg):
        """The lots that it could close."""
        return int(self.held[int(leg.lots > 0), NAMES.index(leg.name)])

    def _key(self):
        return f"k{next(self.firm.ids)}"

    def _note(self, what, detail):
        self.seen[what] += 1
        self.log.append(f"{what}: {detail}")

    def _story(self):
        return "\n".join([*self.log[-12:], f"cash {self.cash:,}; long and short {self.held.tolist()}"])


def _effect(leg):
    return "open" if leg.opens else "close"


def _leg_of(order):
    sign, opens = 1 if order.side == "buy" else -1, order.effect == "open"
    versions = (
        Leg(order.contract.name, sign * max(quantity - order.filled, 0), opens, int(Decimal(price)))
        for quantity, price in [(order.quantity, order.price), *order.superseded]
    )
    return reduce(_either_version, versions)


def _either_version(old, new):
    """Until the exchange confirms, as many as the larger version has may fill, at the worse of their prices."""
    return new._replace(
        lots=max(old.lots, new.lots, key=abs), limit=(max if old.lots + new.lots > 0 else min)(old.limit, new.limit)
    )


def _working(orders):
    legs = tuple(map(_leg_of, orders))
    if (whole := orders[0].strategy) is None:
        return Working(legs)
    units = orders[0].unfilled * whole.quantity // orders[0].quantity
    return Working(legs, units, sum(leg.lots * leg.limit * 1000 for leg in legs if MARKET[leg.name].strike) // units)


def _can_trade(order):
    """At the last prices."""
    return sum(leg.lots * (leg.limit - MARKET[leg.name].price) for leg in order.legs) >= 0


def _that_can_trade(order, room):
    if order.units:
        return order if _can_trade(order) else Working(())
    legs = (leg._replace(lots=max(min(leg.lots, room), -room)) for leg in order.legs if _can_trade(Working((leg,))))
    return Working(tuple(leg for leg in legs if leg.lots))
