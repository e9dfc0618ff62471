from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from basics.columns import as_number, copy_arrays_in, fetch_arrays, numbers, words
from ledger.fill_sets import Fills, LotSet
from ledger.lots import Fill, OpenLot
from ledger.matching import match
from ledger.models import Execution, StagedFill
from tests.support.firm import LARGE, MON, TUE, moment

START = moment(f"{MON} 09:00")
_trades = st.tuples(
    st.integers(1, 2), st.integers(1, 2), st.integers(0, 4), st.sampled_from(["buy", "sell"]), st.integers(1, 4)
)


def lot_by_lot(held, fills):
    """Every lot is a list of single units, and a close takes them from the front."""
    units, used, refused = [(lot.position, lot.opened_at, lot.id) for lot in held for _ in range(lot.remaining)], {}, []
    for fill in fills:
        if fill.effect == "open":
            units += [(fill.position, fill.at, fill.id)] * fill.quantity
            continue
        mine = sorted(unit for unit in units if unit[0] == fill.position and unit[1] <= fill.at)[: fill.quantity]
        if len(mine) < fill.quantity:
            refused.append(fill.id)
            continue
        for unit in mine:
            units.remove(unit)
            used[fill.id, unit[2]] = used.get((fill.id, unit[2]), 0) + 1
    return used, refused


@given(st.lists(_trades, max_size=8), st.lists(st.tuples(_trades, st.booleans()), min_size=1, max_size=12))
def test_a_set_of_closes_takes_the_lots_that_they_would_one_unit_at_a_time(lots, trades):
    held = [
        OpenLot(n, (account, contract, "long" if side == "buy" else "short"), START + timedelta(minutes=at), 1, lots)
        for n, (account, contract, at, side, lots) in enumerate(lots, start=1)
    ]
    fills = [
        Fill(n, account, contract, START + timedelta(minutes=at), START.date(), side, effect, lots, Decimal(1), "trade")
        for n, ((account, contract, at, side, lots), closes) in enumerate(sorted(trades, key=lambda t: t[0][2]), 100)
        for effect in ["close" if closes else "open"]
    ]
    found = match(Fills.of(fills), LotSet.of(held), {})
    pairs = zip(found.fill_rows + 100, found.lots.execution_id[found.lot_rows], strict=True)
    assert (dict(zip(pairs, found.quantities, strict=True)), sorted(found.overclosed)) == lot_by_lot(held, fills)


def test_a_close_that_names_a_lot_takes_it_ahead_of_the_oldest():
    held = [OpenLot(n, (1, 1, "long"), START + timedelta(minutes=n), Decimal(1), 2) for n in (1, 2)]
    close = Fill(9, 1, 1, START + timedelta(hours=1), START.date(), "sell", "close", 3, Decimal(1), "trade")
    found = match(Fills.of([close]), LotSet.of(held), {9: [[2, 2]]})
    assert (found.lots.execution_id[found.lot_rows].tolist(), found.quantities.tolist()) == ([2, 1], [2, 1])


def stage(prices, **changes):
    columns = {"account_id": 1, "execution_id": np.arange(len(prices)), "contract_id": 1, "price": numbers(prices)}
    columns |= {"at": START, "trading_day": date(1999, 12, 31), "quantity": 1, "line": 2, "side": "buy", "effect": ""}
    copy_arrays_in(
        StagedFill, columns | {"reference": words(["約定", "", "a,b\t"][: len(prices)]), "file": "f"} | changes
    )


def test_columns_reach_postgresql_and_come_back_exactly(db):
    prices = [Decimal("99999999.999999"), Decimal("0.000001"), Decimal("-39000.5")]
    stage(prices)
    rows = StagedFill.objects.order_by("execution_id").values_list("price", "reference", "at", "trading_day", "effect")
    assert list(rows) == [
        (price, name, START, date(1999, 12, 31), "") for price, name in zip(prices, ["約定", "", "a,b\t"], strict=True)
    ]
    kinds = {"price": "price", "reference": "word", "trading_day": "day", "at": "time"}
    price, name, day, at = fetch_arrays("SELECT * FROM ledger_stagedfill", [], kinds)
    assert sorted(zip(price, name, day, strict=True))[0] == (-39_000_500_000, b"a,b\t", -1)
    assert set(at) == {as_number(START)} == {9648 * 86_400 * 10**6}  # 09:00 in Tokyo is midnight at Greenwich


@pytest.mark.parametrize("changes", [{"quantity": 2**31}, {"price": numbers([Decimal(10**8)])}])
def test_a_value_too_large_for_its_column_is_not_cut_down(db, changes):
    with pytest.raises(OverflowError):
        stage([Decimal(1)], **changes)


def test_a_cost_beyond_64_bits_is_still_exact(firm):
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 999_999, 99_999_998)
    firm.trade("A", f"{MON} 10:00:00", LARGE, "sell", "close", 999_999, 99_999_999)
    firm.run_due(f"{TUE} 09:00")
    assert Execution.objects.get(effect="close").amount == 999_999 * 1000
