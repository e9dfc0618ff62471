"""A market's feed, and the job that revalues on it."""

from datetime import timedelta

from orders.models import Order
from settlement.risk.intraday import revalue, revalue_if_due
from tests.support.firm import LARGE, TUE, moment

HEADER = "id,at,instrument,kind,price,quantity"


def when(time):
    """A time alone is Tuesday's."""
    return moment(time if "-" in time else f"{TUE} {time}")


def sends(firm, time, *events, instrument=LARGE):
    """Events such as "bid 59990", "trade 60000 5" or "FUT_225_261210 trade 61000", in one file at one time."""
    rows = []
    for words in map(str.split, events):
        name = words.pop(0) if "_" in words[0] else instrument
        kind, price, quantity = [*words, 100][:3]
        rows.append(f"Q{next(firm.ids)},{when(time):%Y-%m-%d %H:%M:%S},{name},{kind},{price},{quantity}")
    imported = firm.load("quotes", HEADER, *rows)
    firm.run_due(when(time).isoformat())
    return imported


def stands_at(firm, time, price, instrument=LARGE):
    sends(firm, time, f"bid {price}", f"ask {price}", instrument=instrument)


def revalued_twice(time):
    """Gives the second, which is five seconds after the first."""
    revalue(when(time))
    return revalue(when(time) + timedelta(seconds=5))


def ticks(start, seconds):
    """The scheduled job, asking every five seconds. Gives the seconds at which it revalued."""
    return [n for n in range(0, seconds + 1, 5) if revalue_if_due(when(start) + timedelta(seconds=n))]


def cut():
    """The accounts that have had a forced order."""
    return sorted(set(Order.objects.filter(forced=True).values_list("account__number", flat=True)))
