"""Loading generated rows through the importers."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime

from basics.files import InputFile
from oversight.trail import Actor
from settlement.intake.imports import import_file


def load(kind: str, name: str, rows: Iterable[Sequence[object]] | str, now: datetime) -> None:
    text = io.StringIO()
    if isinstance(rows, str):
        text.write(rows)
    else:
        csv.writer(text).writerows(rows)
    import_file(kind, InputFile(name, text.getvalue().encode()), Actor("benchmark", now))
