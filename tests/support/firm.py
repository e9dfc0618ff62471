"""A small brokerage, driven through its importers and jobs and read through its reports."""

import csv
from datetime import date, datetime
from itertools import count

from basics import clock
from oversight.trail import Actor
from settlement import reports, schedule
from settlement.imports import import_file
from tests.support.files import price_file, span_file, text_file

# An ordinary week, and the next, which ends in the June SQ.
MON, TUE, WED, THU, FRI = (f"2026-06-0{n}" for n in range(1, 6))
LAST_TRADING_DAY, SQ_DAY = "2026-06-11", "2026-06-12"
LARGE, MINI, MICRO = "FUT_225_260910", "FUT_225M_260910", "FUT_225MC_260910"
PUT, CALL = "PUT_225_260910_60000", "CAL_225_260910_60000"
CASH_HEADER = "id,account,at,kind,amount"
EXECUTIONS_HEADER = "id,account,at,instrument,side,effect,quantity,price"


def moment(text):
    return clock.in_tokyo(datetime.fromisoformat(text))


STAFF = Actor("test", moment("2026-06-01 07:00"))


class Firm:
    def __init__(self, folder):
        self.folder, self.ids, self.log = folder, count(1), []

    def set_up(self):
        self.house('base = "2010"')
        self.load("accounts", "account,name,course", *(f"{n},Sample {n},standard" for n in "ABC"))
        return self

    def take(self, kind, file, **options):
        return import_file(kind, file, STAFF, **options)

    def load(self, kind, *lines, **options):
        return self.take(kind, text_file(f"{kind}.csv", "\n".join(lines) + "\n"), **options)

    def house(self, *lines):
        return self.take("house", text_file("house.toml", "\n".join(lines)))

    def cash(self, account, at, kind, amount):
        self.load("cash", CASH_HEADER, f"C{next(self.ids)},{account},{at},{kind},{amount}")

    def fund(self, account, at, amount):
        self.cash(account, at, "deposit", amount)
        self.cash(account, at, "transfer_in", amount)

    def trade(self, account, at, instrument, side, effect, quantity, price):
        row = f"E{next(self.ids)},{account},{at},{instrument},{side},{effect},{quantity},{price}"
        self.load("executions", EXECUTIONS_HEADER, row)

    def sq(self, day, value):
        self.load("sq", "date,underlying,value", f"{day},日経225,{value}")

    def market(self, day, prices, index=60000):
        self.take("prices", price_file(day, prices, index))
        self.take("risk", span_file(day, prices))

    def close(self, day, prices=None):
        if prices:
            self.market(day, prices)
        return schedule.close_day(date.fromisoformat(day), moment(f"{day} 16:00"), self.log.append)

    def run_due(self, at):
        return schedule.run_due(moment(at), self.log.append)

    def report(self, name):
        reports.export(self.folder / "out")
        return (self.folder / "out" / f"{name}.csv").read_text().splitlines()[1:]

    def valuation(self, day, account="A"):
        reports.export(self.folder / "out")
        with (self.folder / "out/valuations.csv").open() as stream:
            (row,) = [row for row in csv.DictReader(stream) if (row["date"], row["account"]) == (day, account)]
        return {column: int(value) for column, value in row.items() if column not in ("date", "account")}

    def figures(self, day, *columns, account="A"):
        return tuple(map(self.valuation(day, account).get, columns))
