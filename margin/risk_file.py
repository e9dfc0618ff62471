"""Telling the clearing house's files apart."""

from datetime import date

from basics.files import InputFile
from basics.imports import Imported
from margin.models import VarPart
from margin.span.positional_file import read_positional
from margin.span.stored import import_span
from margin.span.xml_file import read_xml
from margin.var.stored import import_var
from market.calendar import Calendar

_VAR_MARKS = {b",DATE,": VarPart.SCENARIOS, b",VAR,": VarPart.PARAMETERS, b"Margin for 1": VarPart.ONE_LOT}
_VAR_NAMES = {"bpf": VarPart.SCENARIOS, "varparameter": VarPart.PARAMETERS, "all-instruments": VarPart.ONE_LOT}


def is_risk_file(name: str) -> bool:
    return name.endswith((".spn", ".pa2")) or name.startswith(("jsc", "bpf", "varparameter", "all-instruments-var"))


def import_risk(file: InputFile, calendar: Calendar, *, closed_through: date | None, replace: bool = False) -> Imported:
    """By what is in it, or failing that by its name."""
    head = file.head().replace(b"\0", b"")  # so that UTF-16 looks like the rest
    parts = [part for mark, part in _VAR_MARKS.items() if mark in head]
    parts += [part for name, part in _VAR_NAMES.items() if file.name.lower().startswith(name)]
    if parts:
        return import_var(parts[0], file, closed_through=closed_through, replace=replace)
    read = read_xml(file) if b"<" in head[:100] else read_positional(file)
    return import_span(file.name, read, calendar, closed_through=closed_through, replace=replace)
