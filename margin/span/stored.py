"""Keeping a day's SPAN file in the database."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from pydantic import TypeAdapter

from basics.database import copy_in
from basics.files import InputFile
from basics.imports import Imported
from basics.refusals import Problems, Refusal, Waiting
from margin.models import RiskSource, SpanArray, SpanFile
from margin.span.model import SpanModel
from margin.span.parameters import Commodity, RiskArray, array_key
from margin.span.xml_file import read_xml
from market.calendar import Calendar
from market.models import Contract
from market.products import Kind

_COMMODITIES = TypeAdapter(dict[str, Commodity])


def import_span(file: InputFile, calendar: Calendar, *, closed_through: date | None, replace: bool = False) -> Imported:
    """A second file for a day may add contracts. It may change values only with `replace`, before the close."""
    problems, read = Problems(file.name), read_xml(file)
    try:
        if not calendar.is_business_day(read.day):
            problems.add(None, "date", f"{read.day} is not a business day")
    except Refusal as error:
        problems.add(None, "date", str(error))
    on_file = SpanFile.objects.filter(day=read.day)
    frozen = closed_through is not None and read.day <= closed_through and on_file.exists()
    if replace and not frozen:
        on_file.delete()
    commodities = _COMMODITIES.validate_python(earlier.commodities) if (earlier := on_file.first()) else {}
    arrays = {row.key: _array(row) for row in SpanArray.objects.filter(file=read.day)}
    changed = [code for code, commodity in read.commodities.items() if commodities.get(code, commodity) != commodity]
    changed += [key for key, array in read.arrays.items() if arrays.get(key, array) != array]
    new = {key: array for key, array in read.arrays.items() if key not in arrays}
    if changed:
        advice = "that day is closed" if frozen else "to take this file instead, import it with --replace"
        others = f" and {len(changed) - 1:,} more" if changed[1:] else ""
        problems.add(None, None, f"{changed[0]}{others} had other values in the earlier file for {read.day}; {advice}")
    elif frozen and new:
        problems.add(None, None, f"{read.day} is closed, so {len(new):,} more arrays cannot be added to it")
    problems.raise_if_any()

    if new:
        merged = _COMMODITIES.dump_python(commodities | read.commodities, mode="json")
        SpanFile.objects.update_or_create(day=read.day, defaults={"name": file.name, "commodities": merged})
    copy_in(
        SpanArray,
        ["file_id", "key", "commodity", "period", "scale", "delta", "losses"],
        (
            (read.day, key, a.commodity, a.period, str(a.scale), str(a.delta), list(map(str, a.losses)))
            for key, a in new.items()
        ),
    )
    return Imported(len(new), len(read.arrays) - len(new), f"SPAN arrays for {read.day}")


class SpanFromFile:
    """A day's stored file. Each contract's array is read once."""

    source = RiskSource.SPAN_FILE

    def __init__(self, day: date) -> None:
        self.day = day
        self.commodities: dict[str, Commodity] = {}
        self.arrays: dict[int, RiskArray] = {}

    def model(self, contracts: Sequence[Contract]) -> SpanModel:
        if unseen := [contract for contract in contracts if contract.pk not in self.arrays]:
            self._load(unseen)
        return SpanModel(self.commodities, [self.arrays[contract.pk] for contract in contracts])

    def _load(self, contracts: Sequence[Contract]) -> None:
        file = SpanFile.objects.filter(day=self.day).first()
        if file is None:
            raise Waiting([f"the SPAN file for {self.day} has not been imported"])
        self.commodities = _COMMODITIES.validate_python(file.commodities)
        by_key = {array_key(c.terms.product.span_code, c.period, c.kind, c.strike): c.pk for c in contracts}
        self.arrays |= {by_key[row.key]: _array(row) for row in SpanArray.objects.filter(file=file, key__in=by_key)}
        if missing := [contract for contract in contracts if contract.pk not in self.arrays]:
            raise Waiting([f"{contract} has no risk array in the SPAN file for {self.day}" for contract in missing])


def _array(row: SpanArray) -> RiskArray:
    kind, losses = Kind(row.key.split()[2]), tuple(map(Decimal, row.losses))
    return RiskArray(row.commodity, kind, row.period, losses, Decimal(row.delta), Decimal(row.scale))
