"""A made-up bank. Its Zengin files go through the inbox; cash files may tell of the same money."""

import os
from datetime import date, datetime
from functools import partial
from pathlib import Path

from drills.market import CASH, table
from drills.record import Payment
from drills.world import Done, World, nothing
from oversight.trail import Actor
from settlement.intake import inbox

UNKNOWN_REMITTER = 999_999
_FATES = ("sound", "sound", "late", "twice", "damaged", "unknown remitter")
_DELAYS = ("none", "none", "none", "hours", "evening", "days")


def remitter_code(number: str) -> int:
    return 1_000 + int(number.removeprefix("S"))


class Bank:
    def __init__(self, world: World, folder: Path) -> None:
        self.world, self.inbox = world, folder

    def pay(self, account: int, amount: int, then: Done = nothing) -> None:
        """A transfer to the firm's bank account. `then` is called when the bank's file has been taken."""
        world, fate = self.world, self.world.deal(*_FATES)
        deposit = self._made(account, "deposit", amount)
        code = UNKNOWN_REMITTER if fate == "unknown remitter" else remitter_code(world.numbers[account])
        content, day = _notice(world.today, deposit.number, code, amount), world.today

        def done() -> None:
            world.note("bank files late", world.now.date() > day)
            world.note("bank files twice", "bank" in deposit.delivered)
            world.note("unknown remitters", code == UNKNOWN_REMITTER)
            if "bank" not in deposit.delivered:
                deposit.delivered["bank"] = world.now
                then()

        name, comes = f"bank-{deposit.number}.txt", world.arrival("days" if fate == "late" else "none", day)
        if fate == "damaged":
            comes = world.arrival(world.deal("hours", "hours", "evening"), day)
            world.record.bank_damaged.append((world.now, comes))
            self._drop(world.now, name, content[:-300], partial(world.note, "bank files damaged"))
        self._drop(comes, name, content, done)
        if fate == "twice":
            self._drop(world.arrival(world.deal(*_DELAYS), day), f"bank-{deposit.number}-again.txt", content, done)
        if (again := world.deal("no", "no", "same id", "other id")) != "no":
            world.note(f"receipts in a cash file under {'their own' if again == 'same id' else 'another'} id")
            self._put_in_a_file([deposit], world.arrival(world.deal(*_DELAYS), day), "" if again == "same id" else "C")

    def pay_by_file(self, account: int, amount: int, delay: str | None = None) -> None:
        """A deposit and its transfer in, of which only a cash file tells."""
        world = self.world
        deposit, transfer = (self._made(account, kind, amount) for kind in ("deposit", "transfer_in"))
        comes = world.arrival(delay or world.deal(*_DELAYS), world.today)
        if delay or world.deal("together", "together", "transfer first") == "together":
            self._put_in_a_file([deposit, transfer], comes)
        else:
            self._put_in_a_file([transfer], world.now)
            self._put_in_a_file([deposit], comes)

    def _made(self, account: int, kind: str, amount: int) -> Payment:
        payment = Payment(number=next(self.world.serial), account=account, at=self.world.now, size=amount, kind=kind)
        self.world.record.payments[payment.number, ""] = payment
        return payment

    def _put_in_a_file(self, payments: list[Payment], comes: datetime, prefix: str = "C") -> None:
        world = self.world
        rows = ([f"{prefix}{p.number}", world.numbers[p.account], p.at, p.kind, p.size] for p in payments)

        def done() -> None:
            world.note("cash files after their close", world.is_closed(world.record.day_of(payments[0].at)))
            for each in payments:
                each.delivered["file"] = world.now

        world.send(comes, "cash", table("cash.csv", [CASH, *rows]), done)

    def _drop(self, comes: datetime, name: str, content: bytes, done: Done) -> None:
        world = self.world

        def drop() -> None:
            (self.inbox / name).write_bytes(content)
            os.utime(self.inbox / name, (0, 0))  # or it would seem to be still arriving
            world.tell(comes, lambda: inbox.collect(self.inbox, Actor("inbox", world.now), lambda line: None), done)

        world.queue.call(comes, drop)


def _notice(day: date, reference: int, code: int, amount: int) -> bytes:
    """振込入金通知 of one transfer. Years count from Reiwa's first, 2019."""
    on = f"{day.year - 2018:02}{day:%m%d}"
    records = (
        f"1010{on * 3}9999{'':15}001{'':15}17654321",
        f"2{reference:06}{on * 2}{amount:010}{0:010}{code:010}ﾐﾎﾝ",
        f"8{1:06}{amount:012}{0:06}{0:012}",
        "9",
    )
    return b"".join(each.encode("cp932").ljust(200) + b"\r\n" for each in records)
