"""The exchange's rules that ship as data, in market/data."""

import tomllib
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any


@cache
def load(name: str) -> dict[str, Any]:
    text = (files("market") / "data" / f"{name}.toml").read_text(encoding="utf-8")
    return tomllib.loads(text, parse_float=Decimal)


def in_force(entries: Sequence[Mapping[str, Any]], day: date) -> Mapping[str, Any]:
    """The last entry whose `since` has come. The first also serves earlier dates."""
    return next((entry for entry in reversed(entries) if entry["since"] <= day), entries[0])
