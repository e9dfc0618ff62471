"""The one door for files. Each goes in whole or not at all, and is told how far the books have come."""

from datetime import date

from django.db.models import Max

from accounts.account_file import import_accounts
from accounts.house import House
from accounts.house_file import import_house
from bank.receipts import import_bank
from basics.files import InputFile, plain_name
from basics.imports import Imported
from basics.locks import whole_books
from basics.refusals import Refusal
from ledger.assignments import import_assignments
from ledger.cash_file import import_cash
from ledger.execution_file import import_executions
from ledger.models import CashMovement, Execution
from ledger.terms import Origin
from margin.book import last_published
from margin.risk_file import import_risk
from market.daily_values import import_opening_prices, import_sq_values
from market.index_history import import_index
from market.models import SqValue, load_calendar
from market.price_file import day_in_name, import_prices, is_price_file
from market.quote_file import import_quotes
from orders.strategies.quote_file import import_strategy_quotes
from oversight.trail import Actor
from settlement.day import jumps
from settlement.day.days import TradingDay, day_under_way
from settlement.day.deadline import coming_sweeps
from settlement.day.liquidation import coming_liquidations
from settlement.file_kinds import FileKind
from settlement.models import JumpKind, ReceivedFile, Step, StepName, StepState
from tfx.price_files import import_fixings, import_history, import_volatilities

REPLACEABLE = (
    FileKind.INDEX,
    FileKind.PRICES,
    FileKind.RISK,
    FileKind.SQ,
    FileKind.OPENING_PRICES,
    FileKind.TFX_PRICES,
    FileKind.TFX_VOLATILITY,
    FileKind.TONA,
    FileKind.ASSIGNMENTS,
)


def kind_of(file_name: str) -> FileKind | None:
    """What a file in the inbox or a market folder is, by its name."""
    name = plain_name(file_name).replace("_", "-")
    if is_price_file(name):
        return FileKind.PRICES
    if name.endswith((".spn", ".pa2")) or name.startswith(("jsc", "bpf", "varparameter", "all-instruments-var")):
        return FileKind.RISK
    return next((kind for kind in FileKind if name.startswith(kind.value)), None)


def import_file(
    kind: str, file: InputFile, actor: Actor, *, replace: bool = False, through: date = date.max
) -> Imported:
    """`replace` lets market data that has not been used yet give way. Rows after `through` are left out."""
    if replace and kind not in REPLACEABLE:
        raise Refusal(f"Only these can be replaced: {', '.join(REPLACEABLE)}.")
    with whole_books():
        imported = _import(FileKind(kind), file, actor, replace, through)
        if imported.new:
            imported = Imported(
                imported.new, imported.unchanged, "; ".join(filter(None, [imported.note, *_jumps(kind, file)]))
            )
            ReceivedFile.objects.create(
                at=actor.now,
                name=file.name,
                kind=kind,
                digest=file.digest,
                accepted=True,
                detail=str(imported),
            )
            actor.record(f"{'replace' if replace else 'import'} {kind}", file.name, imported)
    return imported


def _jumps(kind: str, file: InputFile) -> list[str]:
    """So that staff hear of them at once. The steps that would use them look again."""
    closed, sq = last_published() or date.min, kind == FileKind.SQ
    if kind == FileKind.PRICES:
        days = [day_in_name(file.name)]
    elif sq:
        days = list(SqValue.objects.filter(day__gt=closed).dates("day", "day"))
    else:
        return []
    found = (jumps.held(TradingDay.load(day), JumpKind.SQ if sq else JumpKind.PRICE) for day in days if day > closed)
    return [f"{each}, and is held for approval" for some in found for each in some]


def _import(kind: FileKind, file: InputFile, actor: Actor, replace: bool, through: date) -> Imported:
    calendar, closed = load_calendar(), last_published()
    under_way = day_under_way(calendar)
    match kind:
        case FileKind.HOUSE:
            charged = Execution.objects.exclude(batch=None).aggregate(last=Max("trading_day"))["last"]
            return import_house(file, actor.now, closed_through=closed, fees_charged_through=charged)
        case FileKind.ACCOUNTS:
            return import_accounts(file, actor.now)
        case FileKind.INDEX:
            return import_index(file, replace=replace)
        case FileKind.PRICES:
            return import_prices(file, calendar, closed_through=closed, replace=replace)
        case FileKind.TFX_PRICES:
            return import_history(file, calendar, replace_after=(closed or date.min) if replace else None)
        case FileKind.TFX_VOLATILITY:
            return import_volatilities(file, calendar, replace_after=(closed or date.min) if replace else None)
        case FileKind.TONA:
            return import_fixings(file, replace=replace)
        case FileKind.ASSIGNMENTS:
            return import_assignments(file, calendar, replace=replace, through=through)
        case FileKind.RISK:
            return import_risk(file, calendar, closed_through=closed, replace=replace)
        case FileKind.SQ:
            return import_sq_values(file, calendar, replace_after=_done_through(StepName.SQ) if replace else None)
        case FileKind.OPENING_PRICES:
            after = _done_through(StepName.LIQUIDATION) if replace else None
            return import_opening_prices(file, calendar, replace_after=after, through=through)
        case FileKind.QUOTES:
            return import_quotes(file, calendar, through=through)
        case FileKind.STRATEGY_QUOTES:
            return import_strategy_quotes(file)
        case FileKind.BANK:
            return import_bank(file, actor.now)
        case FileKind.CASH:
            open_from = calendar.next_business_day(closed) if closed else date.min
            sweeps = coming_sweeps(under_way, House.load())
            return import_cash(file, calendar, open_from=open_from, sweeps=sweeps, through=through)
        case FileKind.EXECUTIONS:
            flat = coming_liquidations(calendar)
            return import_executions(
                file, calendar, open_from=under_way or date.min, liquidations=flat, through=through
            )


def _done_through(name: StepName) -> date:
    steps = Step.objects.filter(name=name, state=StepState.DONE)
    return steps.aggregate(last=Max("day"))["last"] or date.min


def discard(kind: str, reference: str, reason: str, actor: Actor) -> None:
    """Takes out an imported row that has not been booked, so that a wrong one cannot hold up the close for ever."""
    if not reason.strip():
        raise Refusal("Give a reason.")
    model = CashMovement if kind == FileKind.CASH else Execution
    with whole_books():
        found = model.objects.filter(origin=Origin.FILE, reference=reference)
        if (row := found.values().first()) is None:
            raise Refusal(f"No {kind} row has the id {reference}.")
        if row["batch"] is not None:
            raise Refusal(f"{reference} is in the journal already, and cannot be discarded.")
        content = ", ".join(f"{column} {value}" for column, value in row.items() if value is not None)
        actor.record(f"discard {kind}", reference, f"{reason}\n{content}")
        found.delete()
