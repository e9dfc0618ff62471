"""The whole book as arrays, read by COPY."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from django.db.models import Max
from numpy.typing import NDArray

from basics.database import copy_out
from basics.exact import Exact
from basics.money import PRICE_SCALE
from ledger.journal import credited
from ledger.terms import Book
from margin.models import PublishedDay
from margin.valuation import Balances, Lots
from market.models import Contract

_LOTS = f"""
    SELECT account_id, contract_id, (CASE direction WHEN 'long' THEN remaining ELSE -remaining END)::bigint,
           (price * {PRICE_SCALE})::bigint
    FROM ledger_lot WHERE remaining > 0
"""
# Starting from the last valuation keeps the thousandth close as quick as the first; `kakeme audit` starts from nothing.
_BROUGHT_FORWARD = """
    SELECT account_id, general_cash, cash + pending, 0::bigint, advance FROM margin_valuation WHERE day = %(after)s
"""
_ENTRIES = f"""
    SELECT account_id,
           sum({credited(Book.GENERAL)})::bigint,
           sum({credited(Book.FUTURES)} * (value_date <= %(day)s)::int)::bigint,
           sum({credited(Book.FUTURES)} * (value_date > %(day)s)::int)::bigint,
           -sum({credited(Book.ADVANCE)})::bigint
    FROM ledger_entry WHERE trading_day > %(after)s AND trading_day <= %(day)s GROUP BY account_id
"""


@dataclass(frozen=True)
class WholeBook:
    account_ids: NDArray[np.int64]
    contracts: list[Contract]
    balances: Balances
    lots: Lots


def last_published() -> date | None:
    latest: date | None = PublishedDay.objects.aggregate(latest=Max("day"))["latest"]
    return latest


def load_book(day: date) -> WholeBook:
    """The open lots, and the balances of `day`, which is the first day that has not been published."""
    (account_ids,) = copy_out("SELECT id FROM accounts_account ORDER BY id", (), 1)
    totals = np.zeros((4, len(account_ids)), dtype=np.int64)
    for query in (_BROUGHT_FORWARD, _ENTRIES):
        columns = copy_out(query, {"after": last_published() or date.min, "day": day}, 5)
        totals[:, np.searchsorted(account_ids, columns[0])] += columns[1:]

    owners, held, quantities, prices = copy_out(_LOTS, (), 4)
    contract_ids = np.flatnonzero(np.bincount(held))
    lots = Lots(
        rows=np.searchsorted(account_ids, owners),
        columns=np.searchsorted(contract_ids, held),
        quantities=quantities,
        prices=Exact(prices, PRICE_SCALE),
    )
    contracts = list(Contract.objects.filter(pk__in=contract_ids.tolist()).order_by("pk"))
    return WholeBook(account_ids, contracts, Balances(*totals), lots)
