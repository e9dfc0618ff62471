"""The field behind `Document.pdf`."""

from typing import Any

from django.db import models
from django.db.models.query_utils import DeferredAttribute


class _StoredOrDrawn(DeferredAttribute):
    def __get__(self, instance: Any, cls: Any = None) -> Any:
        if instance is None:
            return self
        if not (stored := super().__get__(instance, cls)) and instance.pk and instance.content:
            stored = instance.__dict__[self.field.attname] = instance.draw()
        return stored

    def __set__(self, instance: models.Model, value: bytes) -> None:
        """Without this, Python would take the row's empty value and never ask `__get__`."""
        instance.__dict__[self.field.attname] = value


class PdfField(models.BinaryField):
    """Where the column is empty, reading the attribute gives the document's drawing."""

    descriptor_class = _StoredOrDrawn
