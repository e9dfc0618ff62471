"""The reports of closed days, and of a replay's orders."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TextIO

import pandas as pd

from basics.database import fetch, snapshot
from basics.refusals import Refusal
from margin.models import PublishedDay

OrderOutcome = tuple[str, str, date | None]  # id, "accepted" or a refusal's code, trading day


@dataclass(frozen=True)
class DailyReport:
    name: str
    columns: str
    sorted_by: int  # leading columns
    query: str  # for one day
    as_published: str = ""  # the same, before any correction


_FIGURES = "general_cash, cash, pending, futures_pnl, advance, margin_received, risk, net_option_value, requirement"
_CALLS = """
    SELECT day, number, kind, {}, to_char(due_at AT TIME ZONE 'Asia/Tokyo', 'YYYY-MM-DD HH24:MI:SS'), call.status
    FROM margin_call call JOIN accounts_account account ON account.id = account_id WHERE day = %s AND {}
"""
_CLOSURES = """
    SELECT trading_day, number, contract.name, CASE side WHEN 'sell' THEN 'long' ELSE 'short' END,
           reason, quantity, trim_scale(price)::text, amount, fee
    FROM ledger_execution execution
    JOIN accounts_account account ON account.id = account_id
    JOIN market_contract contract ON contract.id = contract_id
    WHERE trading_day = %s AND reason <> 'trade' AND effect = 'close' AND {}
    ORDER BY coalesce(original_id, execution.id)
"""
# Whether an execution's correction came after its day was published.
_SINCE_PUBLISHED = """EXISTS (
    SELECT FROM ledger_correction correction JOIN margin_publishedday published ON published.day = trading_day
    WHERE correction.id = {} AND (correction.at > published_at OR EXISTS (
        SELECT FROM margin_restatement WHERE correction_id = correction.id AND day = trading_day
    ))
)"""
_MADE_SINCE, _VOIDED_SINCE = map(_SINCE_PUBLISHED.format, ("made_by_id", "voided_by_id"))
REPORTS = (
    DailyReport(
        "valuations.csv",
        "date,account,general_cash,cash,pending,futures_pnl,advance,margin_received,risk,net_option_value,requirement",
        2,
        f"""
        SELECT day, number, {_FIGURES}
        FROM margin_valuation JOIN accounts_account account ON account.id = account_id WHERE day = %s
        """,
        f"""
        SELECT DISTINCT ON (account_id) day, number, {_FIGURES}
        FROM (
            SELECT version, day, account_id, {_FIGURES} FROM margin_supersededvaluation
            UNION ALL SELECT NULL, day, account_id, {_FIGURES} FROM margin_valuation
        ) versions JOIN accounts_account account ON account.id = account_id
        WHERE day = %s AND (account_id, day) NOT IN (SELECT account_id, day FROM margin_setaside WHERE as_published)
        ORDER BY account_id, version
        """,
    ),
    DailyReport(
        "calls.csv",
        "date,account,kind,amount,due_at,status",
        3,
        _CALLS.format("amount", "call.status <> 'withdrawn'"),
        _CALLS.format(
            """coalesce((
                SELECT raised FROM margin_calldifference first
                WHERE (first.day, first.account_id, first.kind) = (call.day, call.account_id, call.kind)
                ORDER BY id LIMIT 1
            ), amount)""",
            "raised_at IS NULL",
        ),
    ),
    DailyReport(
        "closures.csv",
        "date,account,instrument,side,reason,quantity,price,amount,fee",
        4,
        _CLOSURES.format("voided_by_id IS NULL"),
        _CLOSURES.format(f"NOT {_MADE_SINCE} AND (voided_by_id IS NULL OR {_VOIDED_SINCE})"),
    ),
)


def export(out: Path, first: date = date.min, last: date = date.max, *, as_published: bool = False) -> list[date]:
    """Writes the reports of the closed days from `first` to `last`, and gives those days."""
    check_writable(out)
    # Drafted beside their place and then renamed, so that nobody reads half a report.
    with tempfile.TemporaryDirectory(dir=out, prefix=".") as drafts, snapshot():
        days = sorted(PublishedDay.objects.filter(day__range=(first, last)).values_list("day", flat=True))
        for report in REPORTS:
            with Path(drafts, report.name).open("w", encoding="utf-8", newline="") as stream:
                write(report, days, stream, as_published=as_published)
        for draft in Path(drafts).iterdir():
            draft.replace(out / draft.name)
    return days


def export_orders(out: Path, outcomes: Sequence[OrderOutcome]) -> None:
    table = pd.DataFrame(outcomes, columns=["id", "outcome", "trading_day"], dtype=object).sort_values("id")
    table.to_csv(out / "orders.csv", index=False, lineterminator="\n")


def check_writable(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise Refusal(f"Cannot write reports to {out}: {error.strerror}.") from error


def write(report: DailyReport, days: Sequence[date], stream: TextIO, *, as_published: bool = False) -> None:
    columns = report.columns.split(",")
    stream.write(report.columns + "\n")
    for day in days:
        table = pd.DataFrame(
            fetch(report.as_published if as_published else report.query, [day]), columns=columns, dtype=object
        )
        table = table.sort_values(columns[: report.sorted_by], kind="stable")
        table.to_csv(stream, header=False, index=False, lineterminator="\n")
