"""Valuing some accounts as of a day that the books have passed."""

from collections.abc import Sequence

import numpy as np

from accounts.models import RestrictionKind
from accounts.restrictions import in_force_at
from basics.exact import Exact
from ledger.history import balances_on, lots_on
from margin.book import Accounts, Contracts
from margin.marks import DayMarks
from margin.models import FIGURES, Valuation
from margin.restricted import multipliers
from margin.valuation import Balances, Lots, Valuations, value
from market.sessions import cut_off


def value_again(marks: DayMarks, account_ids: Sequence[int]) -> tuple[list[Valuation], Valuations]:
    """From the journal and the lots alone, by the close's own arithmetic. The rows are not saved."""
    day, rules, contracts = marks.day, marks.rules, Contracts()
    row_of, held = {pk: row for row, pk in enumerate(account_ids)}, lots_on(day, account_ids)
    lots = Lots(
        rows=np.array([row_of[lot.account_id] for lot in held], dtype=np.intp),
        columns=contracts.columns_of(np.array([lot.contract_id for lot in held], dtype=np.int64)),
        quantities=np.array([lot.signed for lot in held], dtype=np.int64),
        prices=Exact.of(lot.price for lot in held),
    )
    balances = Balances(*np.array(list(balances_on(day, account_ids).values()), dtype=np.int64).T)
    book = Accounts(np.array(account_ids), balances, lots)
    raised = list(in_force_at(cut_off(day)).filter(kind=RestrictionKind.MAINTENANCE_MULTIPLIER))
    multiplier = multipliers(rules.maintenance_multiplier, raised, book, contracts)
    found = value(balances, lots, marks.of(contracts), multiplier, rules.add_ons)
    columns = {name: found.figure(name).tolist() for name in FIGURES}
    rows = [
        Valuation(day=day, account_id=pk, source=rules.source, **{name: columns[name][row] for name in FIGURES})
        for pk, row in row_of.items()
    ]
    return rows, found
