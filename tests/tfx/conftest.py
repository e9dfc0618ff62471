import pytest

from tests.tfx.books import Books


@pytest.fixture
def tfx(firm):
    """Monday 2026-06-08 is closed. A to E have 100 million yen each, and H is the firm's own account."""
    return Books(firm).set_up()
