"""Staged fills: rows of an accepted file whose turn has come, and which are booked a range of accounts at a time.

They last only as long as their import. Whoever else needs one records it first, and it is then like any other fact
that is waiting for its turn.
"""

from collections.abc import Collection, Sequence
from datetime import datetime

import numpy as np
from django.db import transaction
from django.db.models import Min

from accounts.house import House
from basics.columns import fetch_arrays
from basics.database import fetch, listed
from ledger.fill_sets import Fills
from ledger.models import StagedFill
from ledger.set_booking import Booking, Overclosed
from ledger.terms import Origin, Reason
from market.calendar import Calendar

COLUMNS = "account_id, contract_id, at, trading_day, side, effect, quantity, price, reference, line, file"
# To be followed by the rows' source, which has the COLUMNS and an execution_id.
RECORD_FROM = f"""
    INSERT INTO ledger_execution (id, {COLUMNS}, origin, reason, simulated)
    SELECT execution_id, {COLUMNS}, '{Origin.FILE}', '{Reason.TRADE}', false FROM
"""
_TAKE = f"""
    DELETE FROM ledger_stagedfill WHERE account_id = ANY(%s::bigint[])
    RETURNING execution_id AS id, {COLUMNS}, '{Reason.TRADE}' AS reason
"""
# OFFSET 0 keeps it to the index of times. A join on the id, which has none, would read the whole file for each report.
_NAMESAKES = """
    USING unnest(%s::text[], %s::timestamptz[]) AS given (name, second), LATERAL (
        SELECT account_id, execution_id FROM ledger_stagedfill
        WHERE at >= second AND at < second + interval '1 second' AND reference = name OFFSET 0
    ) found
    WHERE (staged.account_id, staged.execution_id) = (found.account_id, found.execution_id)
"""
_OF_THE_FILE = {"reference": "word", "line": "number", "file": "word"}


def any_staged() -> bool:
    return StagedFill.objects.aggregate(first=Min("account"))["first"] is not None  # by the index, past dead rows


def staged_by_account() -> dict[int, int]:
    return dict(fetch("SELECT account_id, count(*) FROM ledger_stagedfill GROUP BY 1")) if any_staged() else {}


def record(account_ids: Collection[int]) -> None:
    if account_ids:
        _record("WHERE account_id = ANY(%s::bigint[])", listed(account_ids))


def record_near(fills: Sequence[tuple[int, str, datetime]]) -> None:
    """Each is an account, an id and a time. Its twin can only be of that account, or have that id and that second."""
    if any_staged():
        accounts, names, times = zip(*fills, strict=True)
        record(set(accounts))
        _record(_NAMESAKES, list(names), [at.replace(microsecond=0) for at in times])


def _record(which: str, *parameters: object) -> None:
    taken = f"DELETE FROM ledger_stagedfill staged {which} RETURNING staged.*"
    fetch(f"WITH taken AS ({taken}) {RECORD_FROM} taken RETURNING id", parameters)


def book(account_ids: Collection[int], calendar: Calendar, house: House) -> None:
    """The caller has the accounts locked. One whose closes no longer fit has its rows recorded instead."""
    try:
        with transaction.atomic():
            *columns, reference, line, file = fetch_arrays(_TAKE, [listed(account_ids)], Fills.KINDS | _OF_THE_FILE)
            if len(fills := Fills(*columns)):
                order = np.lexsort((fills.id, fills.at, fills.account_id))
                named = {"reference": reference[order], "line": line[order], "file": file[order]}
                Booking.of(fills[order], house).write_as_new(calendar, origin=Origin.FILE, **named)
    except Overclosed as error:
        record(fills.account_id[np.isin(fills.id, list(error.causes))].tolist())
        book(account_ids, calendar, house)
