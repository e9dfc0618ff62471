"""Positions and money by the exchange's record alone, with arithmetic of its own."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from drills.record import Fill, Record

_MULTIPLIERS = {"225M": 100, "225": 1_000, "TONA": 250_000}
Position = tuple[int, str]  # an account and a contract


def multiplier(contract: str) -> int:
    return _MULTIPLIERS[contract.split("_")[1]]


def is_tfx_option(contract: str) -> bool:
    return contract.startswith(("CAL_TONA", "PUT_TONA"))


def _worth(contract: str, final: Decimal) -> Decimal:
    kind, *_, strike = contract.split("_")
    if kind == "FUT":
        return final
    return max(final - Decimal(strike) if kind == "CAL" else Decimal(strike) - final, Decimal(0))


@dataclass
class Held:
    net: Counter[Position] = field(default_factory=Counter)
    received: Counter[Position] = field(default_factory=Counter)  # yen, as if futures too were paid for in full
    # Of TFX's options, by contract and whether they are long: the owner of each single lot, oldest first.
    _lots: dict[tuple[str, bool], list[int]] = field(default_factory=lambda: defaultdict(list))

    def short(self, option: str) -> int:
        return len(self._lots[option, False])

    def trade(self, account: int, contract: str, signed: int, price: Decimal) -> None:
        self.net[account, contract] += signed
        self.received[account, contract] -= int(signed * price * multiplier(contract))

    def fill(self, fill: Fill) -> None:
        """A close of more than is held opens the rest."""
        self.trade(fill.account, fill.contract, fill.signed, fill.price)
        if is_tfx_option(fill.contract):
            buys = fill.side == "buy"
            closed = self._take(fill.contract, not buys, fill.account, fill.size) if fill.effect == "close" else 0
            self._lots[fill.contract, buys] += [fill.account] * (fill.size - closed)

    def exercise(self, option: str, account: int, quantity: int) -> None:
        self._deliver(option, account, self._take(option, True, account, quantity))

    def assign(self, option: str, quantity: int) -> None:
        for account in self._lots[option, False][:quantity]:
            self._deliver(option, account, -self._take(option, False, account, 1))

    def expire(self, contract: str, final: Decimal, declined: Counter[int]) -> None:
        for account, lots in Counter(self._lots[contract, True]).items():
            if _worth(contract, final):
                self.exercise(contract, account, max(lots - declined[account], 0))
        last_price = Decimal(0) if is_tfx_option(contract) else _worth(contract, final)
        for account in [account for account, held in self.net if held == contract]:
            self.trade(account, contract, -self.net[account, contract], last_price)

    def _take(self, option: str, is_long: bool, account: int, most: int) -> int:
        lots = self._lots[option, is_long]
        for _ in range(taken := min(most, lots.count(account))):
            lots.remove(account)
        return taken

    def _deliver(self, option: str, account: int, signed: int) -> None:
        kind, _, last_day, strike = option.split("_")
        self.net[account, option] -= signed
        self.trade(account, f"FUT_TONA_{last_day}", signed if kind == "CAL" else -signed, Decimal(strike))


def at_the_exchange(record: Record, others: Iterable[Fill], through: date, *, before_notices: bool = False) -> Held:
    """On the evening of `through`, with that night's fills unless `before_notices`. `others` are not in the record."""
    fills: dict[date, list[Fill]] = defaultdict(list)
    for fill in sorted([*record.fills.values(), *others], key=_time_of):
        fills[record.day_of(fill.session)].append(fill)
    held = Held()
    for day in (each for each in record.days if each <= record.after(through)):
        for fill in fills[day]:
            held.fill(fill)
        if day > through or (day == through and before_notices):
            break
        _end_of_day(held, record, day)
    return held


def _time_of(fill: Fill) -> datetime:
    return fill.at


def _end_of_day(held: Held, record: Record, day: date) -> None:
    for each in record.instructions:
        if (each.day, each.intent) == (day, "exercise"):
            held.exercise(each.contract, each.account, each.quantity)
    for notice in (each for each in record.notices if each.day == day):
        held.assign(notice.contract, notice.quantity)
    for contract, (ends_on, final) in record.finals.items():
        if ends_on == day:
            declines = (each for each in record.instructions if (each.contract, each.intent) == (contract, "decline"))
            held.expire(contract, final, Counter(each.account for each in declines for _ in range(each.quantity)))
