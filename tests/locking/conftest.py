import pytest

from settlement.review.audit import audit
from tests.support.bad_days import calls
from tests.support.firm import LARGE, PRICES, TUE, WED, Firm
from tests.support.meanwhile import NOW


@pytest.fixture
def books(transactional_db, tmp_path, market_time):
    firm = Firm(tmp_path).set_up().ready_for_orders()
    firm.house(f"effective_from = {TUE}", 'orders.venue = "gateway"')
    firm.cash("A", f"{TUE} 08:00:00", "deposit", 1000)
    firm.run_due(NOW)
    yield firm
    assert list(audit()) == []


@pytest.fixture
def called(books):
    """B owes 1,000,000 yen by Wednesday's deadline, and has it in the general account."""
    books.trade("B", f"{TUE} 10:00:00", LARGE, "buy", "open", 1, 61000)
    books.cash("B", f"{TUE} 10:00:00", "deposit", 1_000_000)
    books.close(TUE, PRICES)
    books.run_due(f"{WED} 09:00")
    assert calls() == [(TUE, "B", "margin", 1_000_000, "open")]
    return books
