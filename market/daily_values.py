"""The two small market files: SQ values and opening prices."""

from collections.abc import Callable
from datetime import date

from basics import cells
from basics.files import InputFile
from basics.imports import Imported, new_rows
from basics.refusals import Refusal
from basics.tables import Column, Table
from market.bad_rows import BadRows, Concerns
from market.calendar import Calendar
from market.listing import Listing, instrument
from market.models import OpeningPrice, SqValue
from market.products import catalogue, product_named_in, underlyings


def import_sq_values(
    file: InputFile, calendar: Calendar, *, replace_after: date | None = None, concerns: Concerns | None = None
) -> Imported:
    """A row with a product's key is for that product alone. Values dated after `replace_after` give way."""
    table = Table(
        file,
        [
            Column("date", business_day(calendar)),
            Column("underlying", cells.one_of([*underlyings(), *catalogue()])),
            Column("value", cells.price),
        ],
    )
    rows, bad = [], BadRows(table)
    for row in table.rows():
        if not row.sound and concerns and row.has("underlying") and not concerns.underlying(row["underlying"]):
            bad.pass_over(row, row["underlying"])
        else:
            rows.append(row)
    for row in rows:
        if row.sound and replace_after and row["date"] > replace_after:
            SqValue.objects.filter(day=row["date"], underlying=row["underlying"]).delete()
    stored = {(sq.day, sq.underlying): [sq.value] for sq in SqValue.objects.all()}
    new = new_rows(table, rows, lambda row: (row["date"], row["underlying"]), ["value"], stored, "date")
    table.problems.raise_if_any()
    SqValue.objects.bulk_create(SqValue(day=r["date"], underlying=r["underlying"], value=r["value"]) for r in new)
    return Imported(len(new), len(rows) - len(new), "; ".join(bad.warnings()))


def import_opening_prices(
    file: InputFile,
    calendar: Calendar,
    *,
    replace_after: date | None = None,
    through: date = date.max,
    concerns: Concerns | None = None,
) -> Imported:
    """Prices dated after `replace_after` give way to this file's. Rows after `through` are left out."""
    table = Table(
        file,
        [
            Column("date", business_day(calendar)),
            Column("instrument", instrument),
            Column("price", cells.price),
        ],
    )
    read = [row for row in table.rows() if row.has("instrument")]
    rows = [row for row in read if row.has("date") and row["date"] <= through]
    listing = Listing(calendar, {row["instrument"] for row in rows})
    for row in rows:
        try:
            row.values["contract"] = listing.find(row["instrument"], row["date"]).pk
        except (ValueError, Refusal) as error:
            table.refuse(row, "instrument", str(error))
        if row.sound and replace_after and row["date"] > replace_after:
            OpeningPrice.objects.filter(day=row["date"], contract=row["contract"]).delete()
    bad = BadRows(table)
    for row in (row for row in read if not row.sound):
        # A code that has not been looked up might be any contract's.
        product = product_named_in(row["instrument"])
        if concerns and product and not concerns.contract(product, row["instrument"]):
            bad.pass_over(row, row["instrument"])
    on_file = OpeningPrice.objects.filter(day__in={row["date"] for row in rows})
    stored = {(opening.day, opening.contract_id): [opening.price] for opening in on_file}
    new = new_rows(table, rows, lambda row: (row["date"], row["contract"]), ["price"], stored, "instrument")
    table.problems.raise_if_any()
    OpeningPrice.objects.bulk_create(
        OpeningPrice(day=row["date"], contract_id=row["contract"], price=row["price"]) for row in new
    )
    return Imported(len(new), sum(row.sound for row in rows) - len(new), "; ".join(bad.warnings()))


def business_day(calendar: Calendar) -> Callable[[str], date]:
    def parse(cell: str) -> date:
        if not calendar.is_business_day(day := cells.day(cell)):
            raise ValueError(f"{day} is not a business day")
        return day

    return parse
