"""Conditions for the ORM that suit thousands of values."""

from collections.abc import Iterable
from typing import Any

from django.db.models import F, Lookup

from basics.database import listed


class _Any(Lookup):
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, tuple[Any, ...]]:
        column, parameters = self.process_lhs(compiler, connection)
        return f"{column} = ANY(%s::{self.lhs.output_field.cast_db_type(connection)}[])", (
            *parameters,
            _as_array(self.rhs),
        )


def _as_array(values: tuple[Any, ...]) -> object:
    return listed(values) if values and type(values[0]) is int else list(values)


def among(field: str, values: Iterable[int | str]) -> _Any:
    """Like `field__in`, but the values go as one array, where Django would prepare and send each on its own."""
    return _Any(F(field), tuple(values))
