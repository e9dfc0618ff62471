import re
import shlex

from tests.support.commands import ROOT


def test_ci_runs_the_readmes_command_and_then_just_the_tests_that_it_leaves_out(pytestconfig):
    usual = pytestconfig.getini("addopts")
    left_out = usual[usual.index("-m") + 1].removeprefix("not ").split(" and not ")
    runs = map(shlex.split, re.findall(r"^\./run test(.*)", (ROOT / ".ci/run").read_text(), re.MULTILINE))
    assert list(runs) == [[], ["-m", " or ".join(sorted(left_out))]]
