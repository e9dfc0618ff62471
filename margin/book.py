"""A range of accounts as arrays, read in bulk."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from django.db.models import Max
from numpy.typing import NDArray

from basics.database import fetch, fetch_columns
from basics.exact import Exact
from basics.money import PRICE_SCALE
from ledger.history import lots_on
from ledger.journal import credited
from ledger.terms import Book
from margin.models import PublishedDay
from margin.valuation import Balances, Lots
from market.models import Contract

ACCOUNTS_AT_A_TIME = 25_000
_IN_RANGE = "account_id BETWEEN %(first)s AND %(last)s"
_LOTS = f"""
    SELECT account_id, contract_id, CASE direction WHEN 'long' THEN remaining ELSE -remaining END, price * {PRICE_SCALE}
    FROM ledger_lot WHERE remaining > 0 AND {_IN_RANGE}
"""
# Starting from the last valuation keeps the thousandth close as quick as the first; `kakeme audit` starts from nothing.
_BROUGHT_FORWARD = f"""
    SELECT account_id, general_cash, cash + pending, 0, advance FROM margin_valuation
    WHERE day = %(after)s AND {_IN_RANGE}
"""
_SET_ASIDE = f"""
    SELECT account_id, sum({credited(Book.GENERAL)}), sum({credited(Book.FUTURES)}), 0, -sum({credited(Book.ADVANCE)})
    FROM ledger_entry WHERE trading_day <= %(after)s AND account_id IN (
        SELECT account_id FROM margin_setaside WHERE day = %(after)s AND valued_at IS NULL AND {_IN_RANGE}
    ) GROUP BY account_id
"""
_TRADED_SINCE = f"""
    SELECT DISTINCT account_id FROM ledger_execution WHERE trading_day > %(day)s AND batch IS NOT NULL AND {_IN_RANGE}
"""
_ENTRIES = f"""
    SELECT account_id,
           sum({credited(Book.GENERAL)}),
           sum({credited(Book.FUTURES)} * (value_date <= %(day)s)::int),
           sum({credited(Book.FUTURES)} * (value_date > %(day)s)::int),
           -sum({credited(Book.ADVANCE)})
    FROM ledger_entry WHERE trading_day > %(after)s AND trading_day <= %(through)s AND {_IN_RANGE} GROUP BY account_id
"""
_ACCOUNTS = "SELECT id FROM accounts_account WHERE id BETWEEN %(first)s AND %(last)s"


@dataclass(frozen=True)
class Accounts:
    account_ids: NDArray[np.int64]
    balances: Balances
    lots: Lots  # whose columns are those of the Contracts that loaded it

    def only(self, kept: NDArray[np.bool_]) -> "Accounts":
        its_lots, new_rows = kept[self.lots.rows], np.cumsum(kept) - 1
        lots = Lots(*(column[its_lots] for column in vars(self.lots).values()))
        balances = Balances(*(column[kept] for column in vars(self.balances).values()))
        return Accounts(self.account_ids[kept], balances, replace(lots, rows=new_rows[lots.rows]))

    def holding_only(self, usable: NDArray[np.bool_]) -> "Accounts":
        """Those whose every lot is in a usable column. The other columns are taken out."""
        kept = np.ones(len(self.account_ids), dtype=bool)
        kept[self.lots.rows[~usable[self.lots.columns]]] = False
        some = self.only(kept)
        return replace(some, lots=replace(some.lots, columns=(np.cumsum(usable) - 1)[some.lots.columns]))


class Contracts(list[Contract]):
    """The columns of a book. It grows as ranges of accounts turn out to hold more."""

    def columns_of(self, ids: NDArray[np.int64]) -> NDArray[np.intp]:
        held = np.flatnonzero(np.bincount(ids))
        if new := set(held.tolist()) - {contract.pk for contract in self}:
            self.extend(Contract.objects.filter(pk__in=new).order_by("pk"))
        column = np.zeros(max((contract.pk for contract in self), default=0) + 1, dtype=np.intp)
        column[[contract.pk for contract in self]] = np.arange(len(self))
        return column[ids]


def last_published() -> date | None:
    latest: date | None = PublishedDay.objects.aggregate(latest=Max("day"))["latest"]
    return latest


def account_ranges() -> Iterator[tuple[int, int]]:
    """The first and last id of each."""
    ((lowest, highest),) = fetch("SELECT coalesce(min(id), 1), coalesce(max(id), 0) FROM accounts_account")
    return ((first, first + ACCOUNTS_AT_A_TIME - 1) for first in range(lowest, highest + 1, ACCOUNTS_AT_A_TIME))


def load_accounts(day: date, first: int, last: int, contracts: Contracts, *, at_its_close: bool = False) -> Accounts:
    """Their open lots and their balances, `day` being the first day that has not been published.

    While a close is late, the next day's trades are booked too. They count, unless `at_its_close`.
    """
    wanted = {"after": last_published() or date.min, "day": day, "first": first, "last": last}
    wanted["through"] = day if at_its_close else date.max
    account_ids = np.sort(fetch_columns(_ACCOUNTS, wanted, 1)[0])
    row_of = np.zeros(last - first + 1, dtype=np.intp)
    row_of[account_ids - first] = np.arange(len(account_ids))
    totals = np.zeros((4, len(account_ids)), dtype=np.int64)
    for query in (_BROUGHT_FORWARD, _SET_ASIDE, _ENTRIES):
        columns = fetch_columns(query, wanted, 5)
        totals[:, row_of[columns[0] - first]] += columns[1:]
    owners, held, quantities, prices = (
        _lots_at_the_close(day, wanted) if at_its_close else fetch_columns(_LOTS, wanted, 4)
    )
    lots = Lots(row_of[owners - first], contracts.columns_of(held), quantities, Exact(prices, PRICE_SCALE))
    return Accounts(account_ids, Balances(*totals), lots)


def _lots_at_the_close(day: date, wanted: dict[str, Any]) -> NDArray[np.int64]:
    lots = fetch_columns(_LOTS, wanted, 4)
    if not (traded := [account for (account,) in fetch(_TRADED_SINCE, wanted)]):
        return lots
    then = [(lot.account_id, lot.contract_id, lot.signed, int(lot.price * PRICE_SCALE)) for lot in lots_on(day, traded)]
    return np.hstack([lots[:, ~np.isin(lots[0], traded)], np.array(then, dtype=np.int64).reshape(-1, 4).T])


def held_contracts() -> list[Contract]:
    ids = fetch("SELECT DISTINCT contract_id FROM ledger_lot WHERE remaining > 0")
    return list(Contract.objects.filter(pk__in=[pk for (pk,) in ids]).order_by("pk"))
