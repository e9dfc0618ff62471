"""An exchange that rejects, part-fills, delays, halts and locks at the limit, against the closing out of hedged books.

It keeps its own record of what the account holds, and judges each fill by the arithmetic of chain.py.
"""

import random
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from functools import partial
from itertools import count

import pytest

from accounts.models import Account
from orders.closing_out import by_staff, hedges
from orders.venues import gateway
from settlement.intake.gateway_fills import report_fill
from tests.closing_out.chain import FUTURES, NAMES, PRICES, STRIKES, call, margin, put
from tests.closing_out.desk import alerts, halt, holding, state
from tests.support.firm import DECEMBER, LARGE, MINI, TUE, moment, staff

OPENS = moment(f"{TUE} 08:45")
MOODS = ("fills", "fills", "in parts", "in parts", "rejects", "rests", "locked")


def book(rng):
    option, (low, middle, high) = rng.choice([put, call]), STRIKES[(first := rng.randrange(3)) : first + 3]
    shapes = [
        {option(low): 1, option(high): -1},
        {option(low): 1, option(middle): -2, option(high): 1},
        {LARGE: 1, DECEMBER: -1},
        {MINI: 10, DECEMBER: -1},
        {LARGE: 2, MINI: -10, DECEMBER: -1},
        {LARGE: 1, call(low): -2},
        {put(low): 1, put(middle): -1, call(middle): -1, call(high): 1},
        {rng.choice(NAMES): 1},
    ]
    held = Counter()
    for shape in rng.sample(shapes, rng.choice([1, 1, 2])):
        units = rng.choice([1, -1]) * rng.randint(1, 6)
        held.update({name: lots * units for name, lots in shape.items()})
    return {name: lots for name, lots in held.items() if lots}


@dataclass
class Resting:
    id: int
    name: str
    sign: int
    quantity: int
    limit: Decimal | None
    filled: int = 0


class Exchange:
    def __init__(self, firm, rng, held, method):
        self.firm, self.rng, self.method, self.ids = firm, rng, method, count()
        self.held, self.start, self.resting, self.reports = dict(held), dict(held), {}, []
        self.moods, self.auction, self.halted = {name: rng.choice(MOODS) for name in held}, {}, (OPENS, OPENS)
        self.had_to_slice = False

    def run(self, steps, relents_at):
        now = OPENS - timedelta(minutes=10)
        for step in range(steps):
            if step == relents_at:
                self.moods = dict.fromkeys(self.moods, "fills")
            elif step < relents_at and now > self.halted[1] and self.rng.random() < 0.04:
                self.halted = now, now + timedelta(minutes=2)
                halt(self.firm, *(f"{each:%Y-%m-%d %H:%M:%S}" for each in self.halted))
            self.firm.run_due(now.isoformat())
            self.collect(now)
            now = max(now + timedelta(seconds=20), OPENS)
            if not self.halted[0] <= now < self.halted[1]:
                self.trade(now)
            self.report(now, everything=step >= relents_at)
            if not (any(self.held.values()) or self.reports):
                break
        self.report(now, everything=True)
        return now

    def collect(self, now):
        for each in list(gateway.instructions(now)):
            gateway.acknowledge(each.order_id, each.version, now)
            order, name = each.order, each.order.contract.name
            if each.action == "new":
                assert not self.halted[0] <= now < self.halted[1], "sent during a halt"
                assert each.price or (name in FUTURES and order.attempt == 1), "no limit"
                self.resting[order.pk] = Resting(
                    order.pk, name, 1 if order.side == "buy" else -1, each.quantity, each.price
                )
            elif order.pk in self.resting:
                self.resting[order.pk].quantity = each.quantity if each.action == "amend" else 0
        for order in [each for each in self.resting.values() if each.quantity <= each.filled]:
            self.end(order)

    def trade(self, now):
        for order in self.rng.sample(list(self.resting.values()), len(self.resting)):
            mood, left = self.moods[order.name], order.quantity - order.filled
            lots = {"fills": left, "in parts": self.rng.randint(0, left)}.get(mood, 0)
            if lots:
                self.fill(order, lots, now)
            if order.filled == order.quantity:
                del self.resting[order.id]
            elif mood == "rejects" or order.limit is None:  # a market order never rests
                self.end(order)
            if mood != "locked" and set(self.moods.values()) != {"fills"}:
                self.moods[order.name] = self.rng.choice(MOODS[:-1])

    def fill(self, order, lots, now):
        """At the worst price that the order allows."""
        price = order.limit or Decimal(PRICES[order.name])
        widest = 2400 if order.name in FUTURES else PRICES[order.name] / 2
        assert abs(price - PRICES[order.name]) <= widest, "outside its collar"
        for _ in range(lots):
            self.had_to_slice |= self.no_leg_can_go_alone()
            self.held[order.name] += order.sign
            assert self.held[order.name] * self.start[order.name] >= 0, "crossed zero"
            assert not self.is_worse(self.held) or self.is_one_slice_from_safety(), f"stripped: {self.held}"
        order.filled += lots
        self.reports.append(partial(report_fill, order.id, str(next(self.ids)), now, lots, price))

    def end(self, order):
        del self.resting[order.id]
        self.reports.append(partial(gateway.report_end, order.id, order.filled, ""))

    def report(self, now, everything):
        """Late, out of order, and some twice."""
        self.rng.shuffle(self.reports)
        for report in [each for each in self.reports if everything or self.rng.random() < 0.7]:
            assert not report(now)
            if everything or self.rng.random() < 0.9:
                self.reports.remove(report)

    def is_worse(self, held, than=None):
        figures = zip(margin(held, self.method), margin(than or self.start, self.method), strict=True)
        return all(now > then for now, then in figures)

    def no_leg_can_go_alone(self):
        """Of those that the exchange would trade."""
        legs = [name for name, lots in self.held.items() if lots and self.moods[name] != "locked"]
        stuck = [name for name in legs if self.is_worse(less(self.held, name, 1), self.held)]
        return len(stuck) > 1 or len(legs) < len(self.start)

    def is_one_slice_from_safety(self):
        """Had the last large lot of some legs not gone, it would be no worse than at the start."""
        back = [self.held]
        for name in self.held:
            gone = abs(self.start[name] - self.held[name])
            sign, most = 1 if self.start[name] > 0 else -1, min(gone, 12 if name == MINI else 2 - (name in FUTURES))
            back += [each | {name: each[name] + sign * lots} for each in back for lots in range(1, most + 1)]
        return self.had_to_slice and set(self.start) & set(FUTURES) and not all(map(self.is_worse, back))


def less(held, name, lots):
    return held | {name: held[name] - lots * (1 if held[name] > 0 else -1)}


def play(firm, seed):
    rng, method = random.Random(seed), ("span", "var")[seed % 2]
    held = book(rng) or {LARGE: 1}
    holding(firm, held, cash=10**9, method=method).run_due(f"{TUE} 08:30")
    by_staff.order(Account.objects.get(number="C"), "A test", staff(f"{TUE} 08:30"))
    exchange, relents = Exchange(firm, rng, held, method), seed % 3 == 0
    now = exchange.run(60 if relents else 16, 4 if relents else 99)
    firm.run_due((later := now + timedelta(minutes=16)).isoformat())
    books = {name: lots * (1 if way == "long" else -1) for name, way, lots in firm.lots("C")}
    assert books == {name: lots for name, lots in exchange.held.items() if lots}
    assert not (relents and books), f"an exchange that fills everything left {books}: {state()}"
    assert (state()[0], len(alerts(later.isoformat()))) == (("stuck", 1) if books else ("complete", 0))


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(n, marks=pytest.mark.long) for n in range(4, 24))])
def test_closing_out_never_makes_things_worse_and_ends_flat_or_with_an_alert(firm, seed):
    play(firm, seed)


def test_the_exchange_notices_when_every_leg_is_sent_at_once(firm, monkeypatch):
    def all_the_way(guard, position, most):
        yield from ()
        return most

    monkeypatch.setattr(hedges.Guard, "how_far", all_the_way)
    with pytest.raises(AssertionError, match="stripped"):
        play(firm, 1)
