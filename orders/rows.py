"""Making and saving many orders or close-outs at once. The ORM would take longer than PostgreSQL does."""

import json
from collections.abc import Callable, Collection, Sequence
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, models
from django.db.models.base import ModelState

from basics.database import copy_in, fetch, update_rows

Row = TypeVar("Row", bound=models.Model)

_NEW_IDS = "SELECT nextval((SELECT pg_get_serial_sequence(%s, 'id')::regclass)) FROM generate_series(1, %s)"


def made(model: type[Row], **columns: Any) -> Row:
    """Like `model(**columns)`, but quicker. A reference is given by its id."""
    fixed, fresh = _defaults(model)
    row = model.__new__(model)
    row.__dict__ = fixed | {name: default() for name, default in fresh.items()} | columns
    row._state = ModelState()
    return row


@cache
def _defaults(model: type[models.Model]) -> tuple[dict[str, Any], dict[str, Callable[[], Any]]]:
    fields = model._meta.concrete_fields
    fixed = {each.attname: each.db_default if each.has_db_default() else each.get_default() for each in fields}
    return fixed, {each.attname: each.default for each in fields if each.has_default() and callable(each.default)}


def insert_all(new: Sequence[models.Model]) -> None:
    """They are of one model, come from `made` if it has a db_default, and get their ids in order."""
    if not new:
        return
    model = type(new[0])
    for each, (pk,) in zip(new, sorted(fetch(_NEW_IDS, [model._meta.db_table, len(new)])), strict=True):
        each.pk, each._state.adding, each._state.db = pk, False, DEFAULT_DB_ALIAS
    fields = model._meta.concrete_fields
    columns = [_stored(field, new) for field in fields]
    copy_in(model, [str(field.column) for field in fields], zip(*columns, strict=True))


def update_all(changed: Collection[models.Model], names: Collection[str]) -> None:
    """They are of one model."""
    if not changed:
        return
    model = type(next(iter(changed)))
    columns = {field.name: _stored(field, changed) for field in model._meta.concrete_fields if field.name in names}
    update_rows(model, list(columns), zip([each.pk for each in changed], *columns.values(), strict=True))


def _stored(field: "models.Field[Any, Any]", rows: Collection[models.Model]) -> list[Any]:
    """A column's values, as the driver takes them."""
    values = map(attrgetter(field.attname), rows)
    if isinstance(field, models.JSONField):
        return [None if value is None else "[]" if value == [] else json.dumps(value) for value in values]
    # The driver would store a choice's name. Unlike str(), this refuses what is no text, such as an unset db_default.
    return list(map(str.__str__, values) if isinstance(field, models.CharField) else values)
