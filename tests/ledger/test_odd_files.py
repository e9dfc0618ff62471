"""Files of executions in odd forms."""

from functools import partial

import pytest
from django.db import transaction

from basics.files import InputFile
from basics.refusals import Refusal
from ledger.execution_file import read_executions
from ledger.file_kind import Arrival
from ledger.models import Execution, QueuedFact
from market.models import load_calendar
from settlement.intake import execution_files
from settlement.intake.door import Door
from settlement.intake.fact_files import take_in
from settlement.intake.imports import import_file
from tests.support.firm import (
    EXECUTIONS_HEADER,
    LARGE,
    MON,
    TUE,
    moment,
    staff,
)
from tests.support.meanwhile import NOW

pytestmark = pytest.mark.long


H, AT = EXECUTIONS_HEADER, f"{TUE} 09:00:00"
ROW = f"E1,A,{AT},{LARGE},buy,open,1,60000"
SECOND = ROW.replace("E1", "E2")
ODD = {
    "cr": f"{H}\r{ROW}\r{SECOND}\r".encode(),
    "crlf blank": f"\r\n{H}\r\n\r\n{ROW}\r\n,,,,,,,\r\n{SECOND}".encode(),
    "bom": f"\ufeff{H}\n{ROW}\n".encode(),
    "utf16": f"{H}\n{ROW}\n".replace(",", "\t").encode("utf-16"),
    "sjis": f"{H},memo\n{ROW},約定\n".encode("cp932"),
    "header": H.encode(),
    "empty": b"",
    "quoted": f'{H},memo\n{ROW},"a\nb"\n{SECOND},x\n'.encode(),
    "cut": f"{H}\n{ROW}\n{SECOND[:30]}".encode(),
    "open quote": f'{H}\n{ROW}\n"{SECOND}'.encode(),
    "trailing comma": f"{H}\n{ROW},\n{SECOND},\n".encode(),
    "ctrl z": f"{H}\n{ROW}\n\x1a".encode(),
    "doubled": f"{H}\n{ROW}\n{ROW}\n".encode(),
    "doubled other": f"{H}\n{ROW}\n{ROW.replace(',A,', ',B,')}\n".encode(),
    "long cell": f"{H},memo\n{ROW},{'x' * 200_000}\n".encode(),
    "nul in memo": f"{H},memo\n{ROW},a\0b\n".encode(),
    "two headers": f"{H}\n{ROW}\n{H}\n{SECOND}\n".encode(),
}
CELLS = {
    "E1": ["約定1", " E1 ", "E\0", "NA", "", "x" * 201, "Ｅ１"],
    ",A,": [",Ａ,", ",A\0,", ", A ,", ",,", ",null,", ",顧客,"],
    AT: [
        f"{TUE}T00:00:00Z",
        f"{TUE} 09:00",
        f"{TUE} 09:00:00.1234567",
        "2026-02-30 09:00:00",
        "2999-01-01 09:00:00",
        "2000-01-01 00:00:00",
        "1999-01-01 09:00:00",
        f"{TUE} 16:00:00",
        f"{TUE} 16:00:00.000001",
        f"{TUE} 24:00:00",
        "2026/06/02 09:00:00",
        "2026-06-06 03:00:00",
        "0001-01-01 00:00:00",
        "9999-12-31 23:59:59",
    ],
    LARGE: ["fut_225_260910", "X\0", "", "FUT_225_250612", "PUT_225_260910_60000.0"],
    ",1,": [",0,", ",1.0,", ",１,", ",99999999999,", ",1000000,", ",-1,"],
    ",60000": [",0", ",60000.000001", ",99999999.999999", ",999999999", ",6e4", ',"60,000"', ",NaN", ",-5"],
    "buy": ["BUY", "買"],
}
for old, news in CELLS.items():
    for new in news:
        ODD[f"{old} as {new[:30]!r}"] = f"{H}\n{ROW.replace(old, new)}\n{SECOND}\n".encode()


def test_odd_files_are_read_as_the_row_by_row_reader_reads_them(broker):
    calendar, differing = load_calendar(), []

    def row_by_row(file):
        return take_in(*read_executions(file, calendar), Door(moment(NOW), calendar), queueing=True)

    def outcome(act):
        with transaction.atomic():
            try:
                with transaction.atomic():
                    said = str(act())
            except Refusal as refusal:
                said = f"refused {refusal}"
            rows = Execution.objects.values_list(
                "reference", "account", "contract__name", "at", "trading_day", "line", "quantity", "price"
            )
            found = said[:300], sorted(rows), sorted(QueuedFact.objects.values_list("line", "cause", "detail"))
            transaction.set_rollback(True)
        return found

    for name, content in ODD.items():
        came = Arrival(InputFile("e.csv", content), moment(NOW), calendar, moment(MON).date(), queue=True)
        new = outcome(partial(execution_files.take_executions, came))
        old = outcome(partial(row_by_row, came.file))
        booked = outcome(partial(import_file, "executions", came.file, staff(NOW), queue=True, book=True))
        if new != old or booked[1] != old[1]:
            differing.append(name)
    assert differing == []
