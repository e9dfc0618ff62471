import pytest

from settlement.review.audit import audit
from tests.support.firm import LARGE, MON, TUE
from tests.tfx.books import Books


@pytest.fixture(autouse=True)
def _the_books_agree_afterwards(request, firm):
    yield
    if "damages_the_books" not in request.keywords:
        assert audit() == []


@pytest.fixture
def tfx(firm):
    return Books(firm).set_up()


@pytest.fixture
def gateway(firm):
    """Monday is closed, and orders go to the gateway. C is long one future at 60,000, with 99,725 yen to spare."""
    firm.fund("C", f"{MON} 08:00:00", 3_100_000)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    firm.ready_for_orders().house(f"effective_from = {TUE}", 'orders.venue = "gateway"')
    return firm
