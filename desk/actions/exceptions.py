"""Deciding on the facts that wait in the exceptions queue."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from basics.refusals import Refusal
from desk.actions.base import OPERATIONS, Action, always
from desk.actions.forms import ReasonForm
from desk.effects import effect_of, first_few
from desk.wording import described
from ledger import queue
from ledger.models import QueuedFact
from ledger.terms import Cause, FactKind, QueueStatus
from oversight.trail import Actor
from settlement.intake import exceptions
from settlement.intake.exceptions import Booked, Owner

# What the books lack for these has to come first, and then they go in by themselves.
_NEEDS_MORE = (
    Cause.UNKNOWN_ACCOUNT,
    Cause.UNKNOWN_CONTRACT,
    Cause.BAD_REPORT,
    Cause.NOT_YET,
    Cause.OVERDRAFT,
    Cause.MORE_THAN_HELD,
)


def _last_queued() -> int:
    return QueuedFact.objects.order_by("pk").values_list("pk", flat=True).last() or 0


class AllLateForm(ReasonForm):
    # So that an approval books only what was there when it was asked for.
    queued_through = forms.IntegerField(widget=forms.HiddenInput, label=_("Up to exception"), initial=_last_queued)


class OwnerOfAFillForm(ReasonForm):
    owner = forms.ChoiceField(
        label=_("Give it to"),
        choices=[(Owner.CUSTOMER.value, _("The customer")), (Owner.ERROR_ACCOUNT.value, _("The error account"))],
        help_text=_("What the order or the position cannot take opens a position there."),
    )


def _said(book: Callable[[], Booked]) -> str:
    """Books, and says which facts went in and what that changed."""
    waited = list(queue.waiting().values_list("pk", flat=True))
    booked = book()
    facts = QueuedFact.objects.filter(pk__in=waited, status=QueueStatus.BOOKED).select_related("account")
    return "\n".join(
        [
            gettext("Facts booked: %(count)s.") % {"count": f"{booked.facts:,}"},
            *first_few(map(described, facts.order_by("at", "pk"))),
            *(line for correction in booked.corrections for line in effect_of(correction)),
        ]
    )


def _book(row: QueuedFact, data: dict[str, Any], actor: Actor) -> str:
    if not _waits(row):
        raise Refusal(gettext("It has been decided already."))
    owner = Owner(data["owner"]) if "owner" in data else None
    return _said(lambda: exceptions.book([row.pk], data["reason"], actor, owner))


def _book_all_late(subject: None, data: dict[str, Any], actor: Actor) -> str:
    if not queue.waiting().filter(cause=Cause.LATE, pk__lte=data["queued_through"]).exists():
        raise Refusal(gettext("No late fact is waiting."))
    return _said(lambda: exceptions.book(None, data["reason"], actor, queued_through=data["queued_through"]))


def _waits(row: QueuedFact) -> bool:
    return row.status == QueueStatus.WAITING


def _cause(row: QueuedFact) -> str:
    return row.cause


def _can_be_given(row: QueuedFact) -> bool:
    causes = (Cause.MORE_THAN_HELD, Cause.OVERFILLED, Cause.UNKNOWN_ACCOUNT, Cause.LOOK_ALIKE)
    return _waits(row) and row.kind == FactKind.EXECUTION and row.cause in causes and row.contract_id is not None


ACTIONS = [
    Action(
        "book-exception",
        _("Book it"),
        OPERATIONS,
        QueuedFact,
        _book,
        applies=lambda row: _waits(row) and row.cause not in (*_NEEDS_MORE, Cause.OVERFILLED),
        needs_approval=always,
        rests_on=_cause,
        shows_effect=True,
    ),
    Action(
        "give-fill",
        _("Give the fill"),
        OPERATIONS,
        QueuedFact,
        _book,
        OwnerOfAFillForm,
        applies=_can_be_given,
        needs_approval=always,
        rests_on=_cause,
        shows_effect=True,
    ),
    Action(
        "dismiss-exception",
        _("Dismiss"),
        OPERATIONS,
        QueuedFact,
        lambda row, data, actor: exceptions.dismiss([row.pk], data["reason"], actor),
        applies=_waits,
        needs_approval=always,
        rests_on=_cause,
    ),
    Action(
        "book-late",
        _("Book all that are late"),
        OPERATIONS,
        QueuedFact,
        _book_all_late,
        AllLateForm,
        on_row=False,
        needs_approval=always,
        shows_effect=True,
    ),
]
