"""Which of a range of accounts a restriction reaches."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from accounts.models import Restriction
from basics.exact import Exact
from margin.book import Accounts
from market.models import Contract


def reaches(restriction: Restriction, book: Accounts, contracts: Sequence[Contract]) -> NDArray[np.bool_]:
    """Margin is on a whole portfolio, so a restriction on a product reaches the accounts that hold it."""
    reached = np.full(len(book.account_ids), not restriction.products)
    if restriction.products:
        covered = np.array([restriction.covers(contract.product) for contract in contracts], dtype=bool)
        reached[book.lots.rows[covered[book.lots.columns]]] = True
    return reached & (book.account_ids == restriction.account_id) if restriction.account_id else reached


def multipliers(usual: Decimal, raised: Sequence[Restriction], book: Accounts, contracts: Sequence[Contract]) -> Exact:
    """For each account: the house's, or a higher one that a restriction sets."""
    values = Exact.of([usual, *(each.value or 0 for each in raised)])
    numerators = np.full(len(book.account_ids), values.numerators[0])
    for restriction, numerator in zip(raised, values.numerators[1:], strict=True):
        numerators = np.where(reaches(restriction, book, contracts), np.maximum(numerators, numerator), numerators)
    return Exact(numerators, values.denominator)
