import pytest


@pytest.fixture(autouse=True)
def _someone_to_alert(settings):
    settings.KAKEME_ALERT_TO = ["desk@example.com"]
