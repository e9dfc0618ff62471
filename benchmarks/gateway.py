"""A batch of the gateway's fills over HTTP, against as many bare transactions."""

import logging
import os
import random
import statistics
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from django.contrib.auth.models import Group, User
from django.db import connection, transaction
from django.test import Client

from accounts import tokens
from accounts.models import Scope
from basics import clock
from benchmarks.book import Book
from benchmarks.rows import Timed
from ledger.models import Execution, Lot
from ledger.terms import Direction, Effect, Side
from market.sessions import day_session
from orders.models import Order
from orders.terms import Condition
from orders.venues.venue import GATEWAY, GatewayVenue
from oversight.roles import Role
from oversight.trail import Actor

_BATCH, _ROUNDS = 1000, 5


def timed(book: Book) -> Timed:
    """Each fill is of another account's order, and every other one closes a lot. The first round is not counted."""
    logging.getLogger("kakeme").setLevel(logging.WARNING)
    book.next_day()
    book.run_through(now := book.day.opens + timedelta(hours=1))
    size = min(_BATCH, book.accounts // (_ROUNDS + 1))
    accounts = random.Random(1).sample(range(1, book.accounts + 1), size * (_ROUNDS + 1))
    (user := User.objects.create_user("gateway", is_staff=True)).groups.add(Group.objects.get(name=Role.ADMINISTRATOR))
    secret = tokens.issue(user, "benchmark", [Scope.GATEWAY], Actor("benchmark", now))
    client, rounds = Client(headers={"Authorization": f"Bearer {secret}", "Host": "localhost"}), []
    with tempfile.TemporaryDirectory() as folder, connection.cursor() as cursor:
        os.environ["KAKEME_CLOCK_FILE"] = str(file := Path(folder, "clock"))
        clock.set_simulated(file, now)
        cursor.execute("CREATE TABLE bare (id bigserial PRIMARY KEY, account bigint)")
        for start in range(0, len(accounts), size):
            orders = _sent(accounts[start : start + size], book, now)
            rounds.append((_report(client, orders, now), _bare(accounts[start : start + size])))
    if (booked := Execution.objects.filter(origin="venue", batch__isnull=False).count()) != len(accounts):
        raise RuntimeError(f"{booked:,} of {len(accounts):,} fills were booked.")
    seconds, baseline = map(statistics.median, zip(*rounds[1:], strict=True))
    return Timed(seconds, baseline)


def _sent(accounts: list[int], book: Book, now: datetime) -> list[Order]:
    lots = Lot.objects.filter(account__in=accounts, remaining__gt=0).order_by("account").distinct("account")
    when = {"placed_at": now, "ranked_at": now, "trading_day": book.day.date}
    terms = {
        "quantity": 1,
        "condition": Condition.LIMIT,
        "venue": GATEWAY,
        "lapses_at": day_session(book.day.date).closes,
    }
    orders = Order.objects.bulk_create(
        Order(
            account_id=lot.account_id,
            reference="benchmark",
            contract_id=lot.contract_id,
            side=Direction(lot.direction).closing_side if n % 2 else Side.BUY,
            effect=Effect.CLOSE if n % 2 else Effect.OPEN,
            price=lot.price,
            **when | terms,
        )
        for n, lot in enumerate(lots)
    )
    GatewayVenue().send(orders)
    return orders


def _report(client: Client, orders: list[Order], now: datetime) -> float:
    fill = {"type": "fill", "at": now.isoformat(), "quantity": 1}
    reports = [fill | {"order": order.pk, "id": f"F{order.pk}", "price": str(order.price)} for order in orders]
    start = time.perf_counter()
    client.post("/api/v1/gateway/reports/", reports, content_type="application/json", secure=True)
    return time.perf_counter() - start


def _bare(accounts: list[int]) -> float:
    start = time.perf_counter()
    for account in accounts:
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SELECT id FROM accounts_account WHERE id = %s FOR UPDATE", [account])
            cursor.execute("INSERT INTO bare (account) VALUES (%s)", [account])
    return time.perf_counter() - start
