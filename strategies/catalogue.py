"""The venues' rows, read from strategies/data.

A row lists the legs of the *bought* strategy in their order of entry. "-2C k2 m1" sells two calls at the second strike
of the first month. P is a put, F a future and U the options' underlying. A leg with no month is in m1, and a last word
names its product. With `repeat`, the legs come that many times over, each time with a later month or a higher strike.
The price is the sum of signed ratio × leg price.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from django.utils.translation import get_language

from market.products import Kind

OSAKA, TOKYO, LIFFE = VENUES = ("ose", "tse", "liffe")
BUY, SELL = 1, -1
_LEG = re.compile(r"([-+]\d*)([CPFU])(?: (k\d))?(?: (m\d))?(?: (\w+))?")
_KINDS = {"C": Kind.CALL, "P": Kind.PUT, "F": Kind.FUTURE, "U": Kind.FUTURE}


class Slot(NamedTuple):
    ratio: int
    kind: Kind
    strike: str  # the name of a variable; blank for a future
    month: str  # blank for the underlying, which may be of any month
    product: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Definition:
    venue: str
    key: str
    name: str  # in Liffe's words, where it has the strategy
    japanese_name: str
    legs: Sequence[str]
    variant: str = ""  # what tells apart rows of one name
    where: Sequence[str] = ()
    repeat: Sequence[int] = ()
    any_volumes: bool = False
    months_apart: int | None = None
    rules: Sequence[str] = ()  # in strategies/rules.py
    asset_classes: Sequence[str] = ()
    trs: str | None = None
    code: str | None = None
    offered: str = ""
    implied_in: bool = False
    implied_in_for: Sequence[str] = ()
    implied_out: bool = False
    delta_neutral: bool = False
    hedge: int = 0  # BUY or SELL, for a volatility trade
    _slots: dict[int, tuple[Slot, ...]] = field(default_factory=dict, init=False, repr=False)

    @property
    def label(self) -> str:
        if get_language() == "ja":
            return self.japanese_name
        return f"{self.name} ({self.variant})" if self.variant else self.name

    @property
    def sizes(self) -> list[int]:
        """How many legs it can have, without a hedge."""
        return [times * len(self.legs) for times in self.repeat or [1]]

    def slots(self, size: int | None = None) -> tuple[Slot, ...]:
        size = size or self.sizes[0]
        if size not in self._slots:
            times = range(1, size // len(self.legs) + 1)
            self._slots[size] = tuple(_slot(leg, number) for number in times for leg in self.legs)
        return self._slots[size]

    def variables(self, of: str, size: int | None = None) -> list[str]:
        """The names of its strikes or of its months, in the order in which they are given."""
        return sorted({getattr(slot, of) for slot in self.slots(size)} - {""}, key=lambda name: int(name[1:]))


def _slot(leg: str, number: int) -> Slot:
    found = _LEG.fullmatch(leg)
    if found is None:
        raise ValueError(f"{leg!r} is not a leg")
    ratio, letter, strike, month, product = found.groups("")
    return Slot(
        ratio=int(ratio if ratio[1:] else f"{ratio}1"),
        kind=_KINDS[letter],
        strike=strike or (f"k{number}" if letter in "CP" else ""),
        month="" if letter == "U" else month or f"m{number}",
        product=product,
    )


@cache
def data(venue: str) -> dict[str, Any]:
    text = (files("strategies") / "data" / f"{venue}.toml").read_text(encoding="utf-8")
    return tomllib.loads(text, parse_float=Decimal)


@cache
def definitions(venue: str) -> Mapping[str, Definition]:
    rows = {key: Definition(venue=venue, key=key, **row) for key, row in data(venue)["rows"].items()}
    return rows | {each.key: each for each in _volatility_trades(venue, rows)}


def _volatility_trades(venue: str, rows: Mapping[str, Definition]) -> Iterator[Definition]:
    table = data(LIFFE)["volatility"]
    for key, row in table["rows"].items():
        if venue != LIFFE and not (key in rows and rows[key].delta_neutral):
            continue
        base = rows.get(key) or Definition(
            venue=venue, key=key, name=row["name"], japanese_name=row["japanese_name"], legs=row["legs"]
        )
        codes = {"trs": table["trs"], "code": row["code"], "offered": table["offered"]} if venue == LIFFE else {}
        for way in row["hedges"]:
            yield replace(
                base,
                key=f"{key}_{way}_hedge",
                name=row.get("name") or f"{base.name} versus {way.capitalize()} Underlying",
                japanese_name=f"{base.japanese_name}＋先物{'買い' if way == 'buy' else '売り'}（デルタニュートラル）",
                hedge=BUY if way == "buy" else SELL,
                implied_in=False,
                implied_out=False,
                **codes,
            )
