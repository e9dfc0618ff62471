"""Saving many orders or close-outs at once. The ORM spends longer on its SQL than PostgreSQL does."""

import json
from collections.abc import Collection, Sequence
from operator import attrgetter
from typing import Any

from django.db import DEFAULT_DB_ALIAS, models

from basics.database import copy_in, fetch, update_rows

_NEW_IDS = "SELECT nextval((SELECT pg_get_serial_sequence(%s, 'id')::regclass)) FROM generate_series(1, %s)"


def insert_all(new: Sequence[models.Model]) -> None:
    """They are of one model, have a value in every field that has a db_default, and get their ids in order."""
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
