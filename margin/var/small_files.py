"""Reading JSCC's two small VaR files: the parameters, and the margins of one lot."""

import csv
import re
from dataclasses import replace
from datetime import date

from basics import cells
from basics.files import InputFile
from basics.imports import new_rows
from basics.refusals import Problems
from basics.tables import Column, Table
from margin.var.parameters import Group

CODE, SHORT, LONG = "Instrument Code", "Margin for 1 Short", "Margin for 1 Long"


def day_in_name(file: InputFile) -> date:
    try:
        return cells.day(found[0] if (found := re.search(r"(?<!\d)\d{8}(?!\d)", file.name)) else "")
    except ValueError:
        raise Problems(file.name).fatal(None, None, "its date is only in its name, which lacks a YYYYMMDD") from None


def read_groups(file: InputFile) -> dict[str, Group]:
    problems = Problems(file.name)
    groups: dict[str, Group] = {}
    for line, text in enumerate(file.text().splitlines(), start=1):
        fields = [each.strip() for each in next(csv.reader([text]), [])]
        if any(fields) and not fields[0].startswith("#"):
            try:
                groups[fields[3]] = _updated(groups.get(fields[3], Group()), fields[1], fields[4:])
            except IndexError:
                problems.add(line, None, "the record has too few fields")
            except ValueError as error:
                problems.add(line, None, str(error))
    for code in groups:
        above = [code]
        while (parent := groups[above[-1]].parent) in groups and parent not in above:
            above.append(parent)
        if parent:
            problems.add(None, None, f"the parent of {above[-1]}, {parent}, is undefined or is below it")
    if not groups and not problems.found:
        problems.add(1, None, "it has no VAR record")
    problems.raise_if_any()
    return groups


def _updated(group: Group, name: str, fields: list[str]) -> Group:
    if name == "VAR":
        if not 50 <= (confidence := cells.decimal(fields[0])) < 100:
            raise ValueError(f"a confidence of {confidence}% is not from 50 to under 100")
        return replace(group, confidence=confidence, stress_count=cells.whole_number(1000, least=0)(fields[1]))
    if name not in ("HSRATIO", "ASRATIO"):
        raise ValueError(f"a record of the type {name!r} is not supported")
    parent, type, count = fields[0], fields[1], cells.whole_number(100, least=0)(fields[2])
    given = {fields[3 + 2 * n]: cells.decimal(fields[4 + 2 * n]) for n in range(count)}
    if set(given) - {"a", "b"} or not all(0 <= value <= 1 for value in given.values()):
        raise ValueError(f"{type} with the parameters {', '.join(given)} is not supported: only a and b, from 0 to 1")
    return replace(group, parent=parent or group.parent, a=given.get("a", group.a), b=given.get("b", group.b))


def read_one_lot_margins(file: InputFile) -> dict[str, list[int]]:
    """[short, long] by code."""
    yen = cells.whole_number(10**13, least=-(10**13))
    table = Table(file, [Column(CODE, _code), Column(SHORT, yen), Column(LONG, yen)])
    rows = new_rows(table, table.rows(), lambda row: row[CODE], [SHORT, LONG], {}, CODE)
    if not rows and not table.problems.found:
        table.problems.add(table.header_line, None, "it has no rows")
    table.problems.raise_if_any()
    return {row[CODE]: [row[SHORT], row[LONG]] for row in rows}


def _code(cell: str) -> str:
    """Checked here, because a code that matches no contract is passed over."""
    if not re.fullmatch(r"[0-9A-Z]{9}", cell):
        raise ValueError(f"{cell!r} is not a code of nine digits and capitals")
    return cell
