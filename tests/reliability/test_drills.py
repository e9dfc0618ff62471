"""Short runs of the drills. docs/reliability.md has the long ones."""

import subprocess
import sys

import pytest

from drills.brokerage import Brokerage
from drills.faults import planted
from tests.support.commands import ROOT

SEED, ACCOUNTS = 1, 10


def first_findings(days, venue="gateway", seed=SEED, accounts=ACCOUNTS):
    brokerage = Brokerage(seed, accounts, venue)
    return next(("\n".join(found) for _day, found in brokerage.run(days) if found), ""), brokerage.tally()


def drill(installation, *arguments):
    command = [sys.executable, "-m", *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, env=installation.environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_auditor_finds_nothing_in_a_short_simulation(transactional_db):
    found, tally = first_findings(2, accounts=4)
    assert found == ""
    assert tally["executions"]


@pytest.mark.long
def test_the_auditor_finds_nothing_in_a_simulation_in_which_everything_happens(transactional_db):
    found, tally = first_findings(11)
    assert found == ""
    assert [each for each in ("settlements at SQ", "calls met", "liquidations complete") if not tally.get(each)] == []


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ("key-forgotten", "a transfer is booked twice"),
        ("futures-not-settled", "an expired lot remains"),
    ],
)
def test_the_auditor_catches_a_planted_fault(transactional_db, fault, finding):
    with planted(fault):
        assert finding in first_findings(11)[0]


@pytest.mark.long
def test_a_seed_gives_the_same_run_again(installation):
    first, second = (drill(installation, "drills.simulation", "--days", 2, "--accounts", 6) for _ in range(2))
    assert first == second


@pytest.mark.long
def test_the_reports_are_the_same_after_each_process_has_been_killed(installation):
    assert "5 kills" in drill(installation, "drills.kills", "--kills", 5, "--cohort", 40)


@pytest.mark.long
def test_customers_order_during_a_close(installation):
    options = ["--accounts", 2000, "--customers", 10, "--closes", 1, "--idle", 8]
    assert "no account overspent" in drill(installation, "drills.load", *options)
