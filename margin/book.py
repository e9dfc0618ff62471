"""A range of accounts as arrays, read in bulk."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from threading import Lock
from typing import Any

import numpy as np
from django.db import connection, transaction
from numpy.typing import NDArray

from basics.database import fetch, fetch_columns
from basics.exact import Exact
from basics.lookups import among
from basics.money import PRICE_SCALE
from ledger.history import balances_on, lots_on
from ledger.journal import credited
from ledger.terms import Book
from margin.valuation import Balances, Lots
from market.models import Contract

ACCOUNTS_AT_A_TIME = 25_000
_IN_RANGE = "account_id BETWEEN %(first)s AND %(last)s"
# PostgreSQL's time goes by the values sent, so the contract and the quantity share one, 32 bits each.
_LOTS = f"""
    SELECT account_id, (contract_id << 32) + CASE direction WHEN 'long' THEN remaining ELSE -remaining END,
           price * {PRICE_SCALE}
    FROM ledger_lot WHERE remaining > 0 AND {_IN_RANGE}
"""
# Starting from the last valuation keeps the thousandth close as quick as the first; `kakeme audit` starts from nothing.
_BROUGHT_FORWARD = f"""
    SELECT account_id, general_cash, cash + pending, advance FROM margin_valuation WHERE day = %(after)s AND {_IN_RANGE}
"""
_SET_ASIDE = f"SELECT account_id FROM margin_setaside WHERE day = %(after)s AND valued_at IS NULL AND {_IN_RANGE}"
_TRADED_SINCE = f"""
    SELECT DISTINCT account_id FROM ledger_execution WHERE trading_day > %(day)s AND batch IS NOT NULL AND {_IN_RANGE}
"""
# They are added up here: PostgreSQL sums bigints as numerics, which costs more than sending them.
_ENTRIES = f"""
    SELECT account_id, (value_date > %(day)s)::int,
           {credited(Book.GENERAL)}, {credited(Book.FUTURES)}, -{credited(Book.ADVANCE)}
    FROM ledger_entry WHERE trading_day > %(after)s AND trading_day <= %(through)s AND {_IN_RANGE}
"""
# On stale statistics or default settings, each range could cost a whole table, parallel workers and a compilation.
_BY_INDEX = {"enable_seqscan": "off", "max_parallel_workers_per_gather": "0", "jit": "off", "work_mem": "'64MB'"}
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

    _growing = Lock()  # the close's threads share one

    def columns_of(self, ids: NDArray[np.int64]) -> NDArray[np.intp]:
        held = np.flatnonzero(np.bincount(ids))
        with self._growing:
            if new := set(held.tolist()) - {contract.pk for contract in self}:
                self.extend(list(Contract.objects.filter(among("pk", new)).order_by("pk")))
            known = [contract.pk for contract in self]
        column = np.zeros(max(known, default=0) + 1, dtype=np.intp)
        column[known] = np.arange(len(known))
        return column[ids]


def last_published() -> date | None:
    latest: date | None = fetch("SELECT max(day) FROM margin_publishedday")[0][0]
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
    with _by_index():
        account_ids = np.sort(fetch_columns(_ACCOUNTS, wanted, 1)[0])
        row_of = np.zeros(last - first + 1, dtype=np.intp)
        row_of[account_ids - first] = np.arange(len(account_ids))
        changes = np.hstack([_brought_forward(wanted), _of_those_set_aside(wanted), _entries(wanted)])
        owners, held, quantities, prices = _lots_at_the_close(day, wanted) if at_its_close else _open_lots(wanted)
    rows = row_of[changes[0] - first]
    balances = Balances(*(Exact(column).sum_into(rows, len(account_ids)).floor() for column in changes[1:]))
    lots = Lots(row_of[owners - first], contracts.columns_of(held), quantities, Exact(prices, PRICE_SCALE))
    return Accounts(account_ids, balances, lots)


@contextmanager
def _by_index() -> Iterator[None]:
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("; ".join(f"SET LOCAL {name} = {value}" for name, value in _BY_INDEX.items()))
        yield
        cursor.execute("; ".join(f"SET LOCAL {name} TO DEFAULT" for name in _BY_INDEX))


def _brought_forward(wanted: dict[str, Any]) -> NDArray[np.int64]:
    """Like the next two: the account's id, and then the columns of Balances."""
    ids, general, cash, advance = fetch_columns(_BROUGHT_FORWARD, wanted, 4)
    return np.stack([ids, general, cash, np.zeros_like(ids), advance])


def _of_those_set_aside(wanted: dict[str, Any]) -> NDArray[np.int64]:
    ids = [account for (account,) in fetch(_SET_ASIDE, wanted)]
    then = balances_on(wanted["after"], ids) if ids else {}
    rows = [(pk, its.general_cash, its.cash + its.pending, 0, its.advance) for pk, its in then.items()]
    return np.array(rows, dtype=np.int64).reshape(-1, 5).T


def _entries(wanted: dict[str, Any]) -> NDArray[np.int64]:
    ids, is_pending, general, futures, advance = fetch_columns(_ENTRIES, wanted, 5)
    return np.stack([ids, general, futures * (1 - is_pending), futures * is_pending, advance])


def _open_lots(wanted: dict[str, Any]) -> NDArray[np.int64]:
    """Accounts, contracts, signed quantities and prices."""
    owners, packed, prices = fetch_columns(_LOTS, wanted, 3)
    quantities = packed.astype(np.int32).astype(np.int64)
    return np.stack([owners, (packed - quantities) >> 32, quantities, prices])


def _lots_at_the_close(day: date, wanted: dict[str, Any]) -> NDArray[np.int64]:
    # The lots come first. A fill that commits meanwhile is then either in neither, or among those traded since.
    lots = _open_lots(wanted)
    if not (traded := [account for (account,) in fetch(_TRADED_SINCE, wanted)]):
        return lots
    then = [(lot.account_id, lot.contract_id, lot.signed, int(lot.price * PRICE_SCALE)) for lot in lots_on(day, traded)]
    return np.hstack([lots[:, ~np.isin(lots[0], traded)], np.array(then, dtype=np.int64).reshape(-1, 4).T])


def held_contract_ids() -> list[int]:
    return sorted(pk for (pk,) in fetch("SELECT DISTINCT contract_id FROM ledger_lot WHERE remaining > 0"))


def held_contracts() -> list[Contract]:
    return list(Contract.objects.filter(among("pk", held_contract_ids())).order_by("pk"))
