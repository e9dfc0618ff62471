"""Timing a morning that liquidates one account in twenty of the seeded book."""

from datetime import timedelta

from django.db import connection

from benchmarks.apart import apart
from benchmarks.book import Book
from benchmarks.floors import close_floor
from benchmarks.helper import helper
from benchmarks.loading import load
from benchmarks.rows import Timed
from ledger.trading_day import TradingDay
from margin.models import Call, CallStatus
from orders.closing_out.states import unfinished
from orders.models import CloseOut, Order
from orders.venues.venue import PAPER

ONE_IN = 20
_EMPTY = """
    INSERT INTO ledger_entry (account_id, kind, debit, credit, amount, at, trading_day, value_date)
    SELECT account_id, 'transfer_out', 'futures', 'general', cash + pending, %(at)s, %(day)s, %(day)s
    FROM margin_valuation
    WHERE day = %(published)s AND requirement > 0 AND cash > 0 AND cash + pending > 0
    ORDER BY md5(account_id::text) LIMIT %(more)s
"""


class UnpaidBook(Book):
    def miss_calls(self, accounts: int) -> None:
        """That many accounts are called and do not pay.

        Beside those that never had money, they are drawn from all, so most hold hedges of some kind.
        """
        more = max(accounts - Call.objects.filter(status=CallStatus.OPEN).values("account").distinct().count(), 0)
        published, self.opened = self.day.date, []  # no later trade closes a lot that may be gone by then
        self.next_day()
        with connection.cursor() as cursor:
            cursor.execute(_EMPTY, {"at": self.day.begins, "day": self.day.date, "published": published, "more": more})
        self.run_through(self.day.cut_off)
        self._next_day_unpaid()
        self.run_through(self.day.cut_off)

    def reach_the_open(self, venue: str) -> None:
        """It stops a minute before the liquidation."""
        following = self.day.following
        load("house", "venue.toml", f'effective_from = {following.date}\norders.venue = "{venue}"', self.day.cut_off)
        self._next_day_unpaid()
        self.run_through(self.day.liquidation - timedelta(minutes=1))

    def _next_day_unpaid(self) -> None:
        self.day = TradingDay.load(self.day.following.date)
        self._load_market("span")


def timed(book: UnpaidBook, venue: str, helped: bool = False) -> Timed:
    """On paper, until every position is closed and booked. On a gateway, until the first orders are in the outbox.

    On paper it includes that evening's close.
    """
    book.reach_the_open(venue)
    book.tidy()
    with helper(helped):
        floor, morning = close_floor(), apart("closes.job", book.day.liquidation, helped)
    begun, orders = CloseOut.objects.count(), Order.objects.filter(forced=True).count()
    if CloseOut.objects.filter(orders=None).exists() or (venue == PAPER and unfinished().exists()):
        raise RuntimeError("Some accounts were not liquidated.")
    said = f"{begun:,} accounts, {orders:,} orders in {morning.seconds:.2f} s"
    if venue != PAPER:
        return Timed(morning.seconds, floor, note=said)
    book.run_through(book.day.cut_off - timedelta(minutes=1))
    book.tidy()
    close = apart("closes.job", book.day.cut_off)
    return Timed(morning.seconds + close.seconds, floor, note=f"{said}, and the close in {close.seconds:.2f} s")
