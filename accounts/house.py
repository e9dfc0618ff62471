"""The house rules in force on a date: a preset, and the changes that the firm has made to it."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from accounts.rules import HouseRules
from basics.database import fetch

PRESETS = ("2010", "current")
DEFAULT_PRESET = "current"
Settings = dict[str, Any]


def parse(text: str) -> Settings:
    return tomllib.loads(text, parse_float=Decimal)


@cache
def preset(name: str) -> Settings:
    return parse((files("accounts") / "presets" / f"{name}.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class House:
    """The text of each house file, with the day it applies from, in the order in which they apply."""

    changes: tuple[tuple[date, str], ...] = ()

    @classmethod
    def load(cls) -> "House":
        return cls(tuple(fetch("SELECT effective_from, text FROM accounts_housechange ORDER BY effective_from, id")))

    @classmethod
    def rules_on(cls, day: date) -> HouseRules:
        return cls.load().on(day)

    def with_change(self, effective_from: date, text: str) -> "House":
        return House(tuple(sorted([*self.changes, (effective_from, text)], key=lambda change: change[0])))

    def on(self, day: date) -> HouseRules:
        return _rules(self, sum(effective_from <= day for effective_from, _ in self.changes))


@lru_cache(maxsize=64)
def _rules(house: House, in_force: int) -> HouseRules:
    changes = [parse(text) for _, text in house.changes]
    # Until its first change takes effect, a firm runs on the preset that it names.
    settings = preset(changes[0].get("base", DEFAULT_PRESET) if changes else DEFAULT_PRESET)
    for change in changes[:in_force]:
        own = {key: value for key, value in change.items() if key not in ("base", "effective_from")}
        settings = _overlay(preset(change["base"]) if "base" in change else settings, own)
    return HouseRules.model_validate(settings)


def _overlay(below: Settings, above: Settings, path: Sequence[str] = ()) -> Settings:
    merged = dict(below)
    for key, value in above.items():
        # A product's fee entry replaces the whole entry: a flat fee must not keep the preset's rate.
        if isinstance(value, dict) and isinstance(below.get(key), dict) and list(path) != ["fees"]:
            value = _overlay(below[key], value, [*path, key])
        merged[key] = value
    return merged


def differences(before: HouseRules, after: HouseRules) -> list[str]:
    old, new = dict(_flatten(before.model_dump())), dict(_flatten(after.model_dump()))
    return [f"{key} = {value}" for key, value in new.items() if old.get(key) != value]


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
