import pytest

from settlement.review.audit import audit
from tests.support.firm import LARGE, MON
from tests.web.console import Console


@pytest.fixture
def console(firm, market_time, settings):
    """The test fails unless the books agree afterwards."""
    settings.KAKEME_INBOX = firm.folder / "inbox"
    yield Console()
    assert audit() == []


@pytest.fixture
def called(firm):
    """C put up 2,500,000 yen for a future that needs 3,000,000 and cost 275 in fees: Monday's call is 500,275."""
    firm.fund("C", f"{MON} 08:00:00", 2_500_000)
    firm.trade("C", f"{MON} 09:00:00", LARGE, "buy", "open", 1, 60000)
    return firm.ready_for_orders()
