import gettext
import re

import pytest

from accounts.house import preset
from ledger.terms import Cause
from orders.funds.limits import LimitKind
from orders.terms import Code
from tests.support.commands import ROOT


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_test_that_the_manual_names_exists():
    defined = {name for path in ROOT.glob("tests/**/*.py") for name in re.findall(r"def (test_\w+)", path.read_text())}
    named = set(re.findall(r"`(test_\w+)`", "".join(map(page, ("rulebook", "tfx", "reliability")))))
    assert named
    assert named - defined == set()


def test_every_setting_refusal_and_limit_is_in_the_manual():
    keys = [f"`{section}.{key}" for section, settings in preset("current").items() for key in settings]
    assert [key for key in keys if key not in page("settings")] == []
    assert [code for code in Code if f"`{code}`" not in page("orders")] == []
    assert [kind for kind in LimitKind.values if f"`{kind}`" not in page("accounts")] == []


@pytest.mark.parametrize(("guide", "in_japanese"), [("operations", False), ("operations.ja", True)])
def test_a_clerks_guide_has_every_cause_of_an_exception_and_names_only_real_labels(guide, in_japanese):
    assert [cause for cause in Cause.values if f"`{cause}`" not in page(guide)] == []
    catalogue = gettext.translation("django", ROOT / "kakeme" / "locale", ["ja"])._catalog
    labels = {" ".join(each.split()) for each in re.findall(r"\*\*(.+?)\*\*", page(guide), re.DOTALL)}
    assert labels
    assert labels - set(catalogue.values() if in_japanese else catalogue) == set()


def test_every_link_within_the_manual_leads_somewhere():
    links = [
        (path.name, (path.parent / file) if file else path, anchor)
        for path in (*ROOT.glob("README*.md"), *ROOT.glob("docs/*.md"))
        for file, anchor in re.findall(r"\]\(([^#:)]*)(?:#([^)]+))?\)", path.read_text())
    ]
    assert links
    assert [
        (source, target.name, anchor)
        for source, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors(target))
    ] == []
