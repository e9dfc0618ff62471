import re

from accounts.house import preset
from orders.terms import Code
from tests.support.commands import ROOT


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def test_every_test_that_the_manual_names_exists():
    defined = {name for path in ROOT.glob("tests/**/*.py") for name in re.findall(r"def (test_\w+)", path.read_text())}
    named = set(re.findall(r"`(test_\w+)`", "".join(map(page, ("rulebook", "tfx", "reliability")))))
    assert named
    assert named - defined == set()


def test_every_setting_and_refusal_is_in_the_manual():
    keys = [f"`{section}.{key}" for section, settings in preset("current").items() for key in settings]
    assert [key for key in keys if key not in page("settings")] == []
    assert [code for code in Code if f"`{code}`" not in page("orders")] == []
