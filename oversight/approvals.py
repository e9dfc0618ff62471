"""Second-person approval."""

from collections.abc import Callable, Mapping

from django.db import transaction
from django.utils.translation import gettext as _

from basics.refusals import Refusal
from oversight.models import Approval
from oversight.trail import Actor


@transaction.atomic
def request(action: str, subject_id: int | None, data: Mapping[str, str], summary: str, actor: Actor) -> Approval:
    """Asking again while the same request is undecided gives that one."""
    same = Approval.objects.filter(action=action, subject_id=subject_id, data=data, approved=None)
    if earlier := same.first():
        return earlier
    approval = Approval.objects.create(
        action=action,
        subject_id=subject_id,
        data=data,
        summary=summary,
        requested_by=actor.name,
        requested_at=actor.now,
    )
    actor.record("ask for approval", approval, summary)
    return approval


@transaction.atomic
def decide(approval: Approval, reason: str, actor: Actor, perform: Callable[[], object] | None) -> None:
    """Approves and performs in one transaction, or with no `perform` rejects. One may reject one's own request."""
    if perform and actor.name == approval.requested_by:
        raise Refusal(_("A second person must approve it."))
    undecided = Approval.objects.filter(pk=approval.pk, approved=None)
    if not undecided.update(approved=perform is not None, decided_by=actor.name, decided_at=actor.now):
        raise Refusal(_("It has been decided already."))
    actor.record_with_reason("approve" if perform else "reject", approval, reason)
    if perform:
        perform()
