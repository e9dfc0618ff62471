"""Arrival does not matter: facts that come late, twice, out of order and by any route end as punctual ones do."""

import random
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import pytest
from django.db import transaction

from ledger.models import Correction, QueuedFact
from market.models import Contract
from orders.models import Instruction, Order
from settlement.intake.gateway_fills import report_fill
from tests.support.firm import JUNE, LARGE, LAST_TRADING_DAY, SQ_DAY, moment
from tests.support.records import balances

DAYS = ["2026-06-09", "2026-06-10", LAST_TRADING_DAY, SQ_DAY, "2026-06-15"]
OPTION = "PUT_225_260611_61000"
END = moment(f"{DAYS[-1]} 20:00")


class Fact(NamedTuple):
    at: object
    kind: str
    id: str
    account: str
    terms: tuple

    @property
    def row(self):
        when = [f"{self.at:%Y-%m-%d %H:%M:%S}"] if self.account else []
        return ",".join(map(str, filter(None, [self.id, self.account, *when, *self.terms])))


def make_up(rng):
    """A's and B's trades and cash, which are never near a call; an assignment of part of what they are short; and C,
    who makes a loss on the first day and covers it in part, so that the rest is swept or advanced."""
    facts, held, general = [], Counter(), Counter()
    for day in DAYS:
        for minute in sorted(rng.sample(range(9 * 60, 15 * 60), 8)):
            at, account, name = moment(day) + timedelta(minutes=minute), rng.choice("AB"), f"F{len(facts)}"
            if rng.random() < 0.3:
                kind = rng.choice(["deposit", *["withdrawal", "transfer_in"] * bool(general[account])])
                amount = rng.randint(1, general[account] if kind != "deposit" else 900_000)
                general[account] += amount if kind == "deposit" else -amount
                facts.append(Fact(at, "cash", name, account, (kind, amount)))
                continue
            contract = rng.choice([LARGE, *[JUNE, OPTION] * (day < SQ_DAY)])
            position = account, contract, rng.random() < (0.2 if contract == OPTION else 0.7)
            closes = held[position] and rng.random() < 0.5
            lots = rng.randint(1, held[position] if closes else 4)
            held[position] += -lots if closes else lots
            side, effect = "buy" if position[2] != bool(closes) else "sell", "close" if closes else "open"
            price = (1000 if contract == OPTION else 60000) + 10 * rng.randint(-30, 30)
            facts.append(Fact(at, "executions", name, account, (contract, side, effect, lots, price)))
    if short := sum(held[account, OPTION, False] for account in "AB"):
        facts.append(Fact(moment(f"{SQ_DAY} 08:00"), "assignments", "", "", (SQ_DAY, OPTION, rng.randint(1, short))))
    paid, left = rng.randint(1, 1_100_000), rng.randint(1, 600_000)
    return [
        *facts,
        Fact(moment(f"{DAYS[1]} 10:00"), "cash", "D1", "C", ("deposit", paid + left)),
        Fact(moment(f"{DAYS[1]} 10:00"), "cash", "D2", "C", ("transfer_in", paid)),
    ]


def by_gateway(fact, now, firm):
    name, side, effect, lots, price = fact.terms
    terms = {"contract": Contract.objects.get(name=name), "side": side, "effect": effect, "quantity": lots}
    when = {"placed_at": fact.at, "ranked_at": fact.at, "lapses_at": fact.at, "trading_day": fact.at.date()}
    order, is_new = Order.objects.get_or_create(
        account_id=firm.id_of(fact.account), reference=fact.id, venue="gateway", defaults=terms | when
    )
    if is_new:
        Instruction.objects.create(order=order, version=1, action="new", quantity=lots)
    report_fill(order.pk, fact.id, fact.at, lots, Decimal(price), now)


def run(firm, deliveries, reviews=()):
    """`deliveries` are times, facts and routes. At each of `reviews`, staff book all that is late."""
    events = [(moment(f"{day} {at}"), lambda: None) for day in DAYS for at in ("08:45", "15:20", "16:00")]
    for now, fact, route in deliveries:
        deliver = partial(firm.deliver, str(now), fact.kind, fact.row)
        events.append((now, partial(by_gateway, fact, now, firm) if route == "gateway" else deliver))
    events += [(now, partial(firm.book, str(now))) for now in (*reviews, END)]
    for now, happen in sorted(events, key=lambda event: event[0]):
        happen()
        assert firm.run_due(str(now)) == []
    assert firm.waiting() == []
    return [firm.report(name) for name in ("valuations", "calls", "closures")], [balances(day) for day in DAYS]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 11))
def test_facts_that_come_late_twice_out_of_order_and_by_any_route_give_the_reports_of_a_punctual_replay(firm, seed):
    rng = random.Random(seed)
    firm.house(
        'base = "current"', 'margin.method = "span"', f'assignment.method = "{rng.choice(["oldest", "pro_rata"])}"'
    )
    for account in "AB":
        firm.fund(account, f"{DAYS[0]} 08:00:00", 10**9)
    for at, side, effect, price in (("09:00", "buy", "open", 60000), ("10:00", "sell", "close", 59000)):
        firm.trade("C", f"{DAYS[0]} {at}:00", LARGE, side, effect, 1, price)
    firm.sq(SQ_DAY, "60123.45")
    for day in DAYS:
        index = 60000 + 10 * rng.randint(-50, 50)
        firm.market(day, {LARGE: index} | ({JUNE: index - 20, OPTION: 1100} if day < SQ_DAY else {}))
    facts = make_up(rng)
    with transaction.atomic():
        punctual = run(firm, [(fact.at, fact, "file") for fact in facts])
        assert (Correction.objects.count(), QueuedFact.objects.count()) == (0, 0)
        transaction.set_rollback(True)

    def some_time_after(at):
        return min(at + timedelta(hours=rng.choice([0, 0.5, 5, 30, 100]) * rng.random()), END - timedelta(seconds=1))

    deliveries = [
        (some_time_after(fact.at), fact, rng.choice(["file", "gateway"]) if fact.kind == "executions" else "file")
        for fact in facts
        for _ in range(rng.randint(1, 2))
    ]
    assert run(firm, deliveries, [some_time_after(moment(f"{day} 17:00")) for day in DAYS[::2]]) == punctual
    assert Correction.objects.exists()
    assert QueuedFact.objects.exists()
