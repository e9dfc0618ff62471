"""Running a case folder through the production jobs, under a simulated clock."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from django.db import transaction

from accounts.models import Account
from basics.files import InputFile
from basics.refusals import BadInput, Problem, Refusal, RuleRefusal
from ledger import queue
from ledger.trading_day import TradingDay
from margin.models import PublishedDay
from market.models import load_calendar
from market.price_file import day_in_name
from market.sessions import day_session
from orders.entry.order_file import Submission, read_orders
from orders.entry.placing import place
from oversight.models import Notice
from oversight.trail import Actor
from settlement.day.days import next_to_close
from settlement.day.schedule import Report, close_day, run_due, timetable
from settlement.intake.imports import import_file
from settlement.intake.kinds import kind_named_by, kinds
from settlement.models import ReceivedFile
from settlement.review.reports import OrderOutcome

_ORDERS = "orders.csv"


class Replayed(NamedTuple):
    days: list[PublishedDay]
    orders: list[OrderOutcome] | None  # None if the case has no orders


def replay(
    case: Path,
    report: Report,
    *,
    market: Path | None = None,
    first: date | None = None,
    last: date | None = None,
) -> Replayed:
    """Gives the days from `first` to `last`. Earlier days of the case are closed too: these build on them."""
    if ReceivedFile.objects.exists():
        raise Refusal("A replay needs an empty database, and this one has books in it.")
    folders = [folder for folder in (case / "market", market) if folder and folder.is_dir()]
    market_files = sorted((path for folder in folders for path in folder.iterdir()), key=lambda path: path.name)
    priced = [day_in_name(path.name) for path in market_files if kind_named_by(path.name) == "prices"]
    if not priced:
        raise Refusal(f"There is no price file (rbYYYYMMDD.csv) in {case / 'market'}; add a folder with --market.")
    calendar = load_calendar()
    bounded = last is not None
    first, last = calendar.on_or_after(first or min(priced)), last or max(priced)
    if first > last:
        raise Refusal(f"There is no business day from {first} to {last}.")

    submissions = _load(
        list(_files(case, market_files, last)), case, Actor("replay", day_session(first).opens), last, report
    )
    waiting = deque(each for each in submissions if not bounded or each.at.date() <= last)
    outcomes: list[OrderOutcome] = []
    for day in calendar.business_days(min(first, next_to_close(calendar) or first), last):
        *during, cut_off = sorted({due_at for _, due_at in timetable(TradingDay.load(day))})
        for now in (*during, cut_off):
            while waiting and waiting[0].at < now:
                outcomes.append(_submit(waiting.popleft(), report))
            if now < cut_off and next_to_close(calendar) == day:
                run_due(now, report)
        close_day(day, cut_off, report)
    outcomes += [_submit(submission, report) for submission in waiting]
    if waiting_facts := queue.waiting().order_by("at", "pk"):  # a case is a good day, on which everything fits
        raise BadInput(
            Problem(each.file, each.line, None, f"{each.reference}: {each.detail}") for each in waiting_facts
        )
    Notice.objects.update(send_after=None)  # these things are past; nobody is to be e-mailed about them
    days = list(PublishedDay.objects.filter(day__range=(first, last)).order_by("day"))
    return Replayed(days, outcomes if (case / _ORDERS).exists() else None)


def _submit(submission: Submission, report: Report) -> OrderOutcome:
    run_due(submission.at, report)
    try:
        (order,) = place(submission.account_id, submission.key, [submission.ticket], submission.at)
    except RuleRefusal as refusal:
        report(f"{submission.key}: {refusal.code}: {refusal}")
        return submission.key, refusal.code, None
    return submission.key, "accepted", order.trading_day


def _files(case: Path, market_files: Sequence[Path], last: date) -> Iterator[tuple[str, Path]]:
    for kind in kinds().values():
        if kind.in_case:
            if kind.case_needs_it or (case / kind.in_case).exists():
                yield kind.name, case / kind.in_case
            continue
        for path in market_files if kind.replayed else ():
            dated = re.search(r"\d{8}", path.name)
            if kind_named_by(path.name) == kind.name and not (dated and dated[0] > f"{last:%Y%m%d}"):
                yield kind.name, path


@transaction.atomic
def _load(files: Sequence[tuple[str, Path]], case: Path, actor: Actor, last: date, report: Report) -> list[Submission]:
    """All of the files or none. Facts are only recorded here; each is booked when the clock reaches it."""
    problems: list[Problem] = []
    for number, (kind, path) in enumerate(files, start=1):
        if problems and kind in ("cash", "executions") and not Account.objects.exists():
            continue  # every row would only repeat that its account is unknown
        try:
            imported = import_file(kind, InputFile.read(path), actor, through=last)
            report(f"[{number}/{len(files)}] {path.name}: {imported}")
        except BadInput as error:
            problems += error.problems
    submissions = []
    try:
        if (case / _ORDERS).exists() and Account.objects.exists():
            submissions = read_orders(InputFile.read(case / _ORDERS))
    except BadInput as error:
        problems += error.problems
    if problems:
        raise BadInput(problems)
    return submissions
