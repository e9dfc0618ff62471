import pytest
from django.db import connection

from settlement.review.audit import audit
from tests.support.firm import LARGE, MON, TUE


@pytest.mark.parametrize(
    ("tampering", "finding"),
    [
        ("UPDATE ledger_lot SET remaining = remaining + 1", "the lot of execution"),
        ("UPDATE ledger_lot SET price = price + 1", "the lot of execution"),
        ("DELETE FROM ledger_lotclosing", "not recorded as closing the oldest lots"),
        ("UPDATE ledger_execution SET price = price + 10 WHERE effect = 'close'", "should have"),
        ("UPDATE ledger_execution SET quantity = 9 WHERE effect = 'close'", "cannot be booked again"),
        ("DELETE FROM ledger_entry WHERE kind = 'fee'", "but the journal has"),
        ("UPDATE ledger_cashmovement SET amount = amount + 1", "cash movement"),
        ("UPDATE ledger_entry SET value_date = trading_day", "but the journal gives"),
        ("UPDATE margin_valuation SET general_cash = 7", "but the journal gives"),
        ("DELETE FROM margin_valuation", "but the journal gives"),
        ("UPDATE margin_call SET swept = 0", "sweeps and advances differ"),
        ("DELETE FROM ledger_entry WHERE kind = 'deposit'", "its general account holds -"),
        ("UPDATE market_contract SET last_trading_day = '2026-06-01'", "which has expired"),
    ],
)
def test_the_audit_finds_tampering(firm, tampering, finding):
    firm.cash("A", f"{MON} 08:00:00", "deposit", 5000)
    firm.trade("A", f"{MON} 09:00:00", LARGE, "buy", "open", 2, 60000)
    firm.trade("A", f"{MON} 10:00:00", LARGE, "sell", "close", 1, 59900)
    for day in (MON, TUE):
        firm.close(day, {LARGE: 60000})
    assert audit() == []
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")  # as only a superuser can
        cursor.execute(tampering)
    assert any(finding in line for line in audit())
