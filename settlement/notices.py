"""What the day's events tell customers."""

from collections.abc import Collection
from datetime import datetime, timedelta

import numpy as np
from django.db.models import QuerySet

from accounts.models import Account
from margin.book import WholeBook
from margin.calls import transferred_toward
from margin.models import Call, CallStatus, Liquidation
from oversight.notices import Message, NoticeKind, notify_all
from settlement.days import TradingDay


def of_calls(day: TradingDay, now: datetime) -> None:
    calls = Call.objects.filter(day=day.date).values_list("pk", "kind", "account", "account__email", "amount", "due_at")
    notify_all(
        (
            Message(NoticeKind(kind), pk, account, email, {"amount": amount, "due": due_at})
            for pk, kind, account, email, amount, due_at in calls
        ),
        now,
    )


def of_near_deadlines(day: TradingDay, now: datetime) -> None:
    soon = now + timedelta(minutes=day.house.on(day.date).calls.reminder_minutes)
    near = Call.objects.filter(status=CallStatus.OPEN, due_at__range=(now, soon), reminded=False)
    calls = list(near.select_related("account"))
    transferred = transferred_toward(calls)
    # Largest first: an account with a call and a deficit gets one reminder, for what settles both.
    owed = sorted(((call.amount - transferred[call.pk], call) for call in calls), key=lambda each: -each[0])
    notify_all(
        (
            Message(
                NoticeKind.REMINDER,
                f"{c.account_id}:{c.day}",
                c.account_id,
                c.account.email,
                {"amount": left, "due": c.due_at},
            )
            for left, c in owed
        ),
        now,
    )
    near.update(reminded=True)


def of_missed_calls(call_ids: Collection[int], now: datetime) -> None:
    calls = Call.objects.filter(pk__in=call_ids).values_list("pk", "account", "account__email", "day")
    notify_all((Message(NoticeKind.MISSED, pk, account, email, {"day": day}) for pk, account, email, day in calls), now)


def of_liquidations(complete: QuerySet[Liquidation], day: TradingDay, now: datetime) -> None:
    traded = complete.filter(orders__filled__gt=0).values_list("pk", "call__account", "call__account__email").distinct()
    notify_all(
        (Message(NoticeKind.LIQUIDATED, pk, account, email, {"day": day.date}) for pk, account, email in traded), now
    )


def of_sq(day: TradingDay, book: WholeBook, now: datetime) -> None:
    """On the eve of a last trading day, while there is still time to close."""
    last = day.following.date
    expiring = np.array([contract.last_trading_day == last for contract in book.contracts], dtype=bool)
    holders = book.account_ids[np.unique(book.lots.rows[expiring[book.lots.columns]])].tolist()
    emails = dict(Account.objects.exclude(email="").values_list("pk", "email")) if holders else {}
    notify_all(
        (Message(NoticeKind.SQ_WARNING, f"{pk}:{last}", pk, emails.get(pk, ""), {"day": last}) for pk in holders), now
    )
