"""Importing executions.csv. A fill is a fact: ticks, limits and margin are not checked."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from operator import itemgetter

from basics import cells
from basics.files import InputFile
from basics.imports import Imported
from basics.refusals import Refusal
from basics.tables import Column, Row, Table
from ledger import executions
from ledger.executions import NewExecution
from ledger.facts import accounts_with_bad_rows, new_facts, problem_with, read_facts
from ledger.lots import Fill, MoreThanHeld, Position
from ledger.models import Execution
from ledger.terms import Effect, Origin, Reason, Side
from market.calendar import Calendar
from market.listing import Listing, instrument
from market.sessions import trading_day

MOST_LOTS = 999_999
_COLUMNS = [
    Column("instrument", instrument),
    Column("side", cells.one_of(Side.values)),
    Column("effect", cells.one_of(Effect.values)),
    Column("quantity", cells.whole_number(MOST_LOTS)),
    Column("price", cells.price),
]
_CONTENT = ["account", "at", "instrument", "side", "effect", "quantity", "price"]
_from_row = itemgetter("account_id", "contract_id", "at", "trading_day", "side", "effect", "quantity", "price")
_FILE, _TRADE = Origin.FILE.value, Reason.TRADE.value
_STORED = """
    SELECT reference, account.number, at, contract.name, side, effect, quantity, price
    FROM ledger_execution fact
    JOIN accounts_account account ON account.id = account_id
    JOIN market_contract contract ON contract.id = contract_id
"""


def import_executions(
    file: InputFile,
    calendar: Calendar,
    *,
    open_from: date,
    liquidations: Mapping[int, datetime],
    through: date = date.max,
) -> Imported:
    """`liquidations` has the times at which accounts are due to be made flat, by account id."""
    table, rows = read_facts(file, _COLUMNS, calendar, through)
    listing = Listing(calendar, {row["instrument"] for row in rows if row.has("instrument")})
    for row in rows:
        try:
            if row.has("instrument", "trading_day"):
                contract = listing.find(row["instrument"], row["trading_day"])
                if not (product := contract.terms.product).is_nikkei:  # its night may begin before the cut-off
                    row.values["trading_day"] = trading_day(calendar, row["at"], product.hours)
                    listing.find(contract.name, row["trading_day"])
                row.values.update(instrument=contract.name, contract_id=contract.pk)
        except (ValueError, Refusal) as error:
            table.refuse(row, "instrument", str(error))
    new = new_facts(table, rows, _STORED, _CONTENT, open_from)
    spoiled = accounts_with_bad_rows(rows)
    _check_closes(table, [row for row in new if row["account_id"] not in spoiled], liquidations)
    table.problems.raise_if_any()
    executions.record(
        [
            NewExecution._make((_FILE, r["id"], *_from_row(r.values), _TRADE, False, file.name, r.line, None, None))
            for r in new
        ]
    )
    return Imported(len(new), len(rows) - len(new))


def _check_closes(table: Table, rows: Sequence[Row], liquidations: Mapping[int, datetime]) -> None:
    """Walks each position that is closed through the fills that await booking and the new ones, in order of time."""
    # A new fill has its line, negated, for an id: it has no other yet.
    new = [Fill._make((-row.line, *_from_row(row.values), _TRADE, None)) for row in rows]
    waiting = executions.fills_of(Execution.objects.filter(batch=None))
    positions = {f.position for f in (*waiting, *new) if f.effect == Effect.CLOSE} & {fill.position for fill in new}
    holdings = executions.holdings_of(positions)
    liquidated: set[Position] = set()
    for fill in sorted((f for f in (*waiting, *new) if f.position in positions), key=lambda fill: fill.at):
        flat_at = liquidations.get(fill.account_id)
        if flat_at and flat_at <= fill.at and fill.position not in liquidated:
            liquidated.add(fill.position)
            holdings.lots[fill.position].clear()
        try:
            if fill.effect == Effect.OPEN:
                holdings.open(fill)
            else:
                holdings.close(fill)
        except MoreThanHeld as error:
            cause = f"{error}{', after its forced liquidation' if fill.position in liquidated else ''}"
            if fill.id < 0:
                table.problems.add(-fill.id, "quantity", cause)
            else:
                table.problems.found.append(problem_with(Execution.objects.get(pk=fill.id), "quantity", cause))
