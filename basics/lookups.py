"""Conditions for the ORM that suit thousands of values."""

from collections.abc import Iterable
from typing import Any

from django.db.models import F, Func, Lookup, Q

from basics.database import listed


class _Any(Lookup[Any]):
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, tuple[Any, ...]]:
        column, values = compiler.compile(self.lhs)[0], self.rhs
        if not values or isinstance(values[0], str):
            return f"{column} = ANY(%s)", (list(values),)
        # The bounds keep the planner to an index while a table grows faster than it is analysed.
        given = listed(values), int(min(values)), int(max(values))
        return f"({column} = ANY(%s::bigint[]) AND {column} BETWEEN %s AND %s)", given


def among(field: str, values: Iterable[int | str]) -> Q:
    """Like `field__in`, but the values go as one array, where Django would prepare and send each on its own."""
    return Q(_Any(F(field), tuple(set(values))))


def unindexed(field: str) -> Func:
    """A day or a number, for a condition that must not choose the index.

    PostgreSQL's statistics know nothing of today, so it takes the day's million rows for none, and would read them all
    to find one account's.
    """
    return Func(F(field), template="(%(expressions)s + 0)")
