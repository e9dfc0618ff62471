"""Actions on the day's close, the market and the books."""

from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts import tokens
from accounts.logins import reset_credentials
from accounts.models import ApiToken, HouseChange, Scope
from basics.files import InputFile
from basics.refusals import Refusal
from desk.actions import forms
from desk.actions.base import Action, always
from ledger.models import CashMovement, Entry, Execution, Fact
from ledger.terms import Origin
from market.calendar import DayKind
from market.models import CalendarOverride, Halt, SettlementPrice
from orders.venues.breakers import declare_halt
from oversight.roles import Role, has_role
from oversight.trail import Actor
from settlement import jobs
from settlement.corrections import overrides
from settlement.day import jumps
from settlement.day.calendar_change import set_day_kind
from settlement.intake.imports import discard, import_file
from settlement.models import Jump, ReceivedFile, Step

_OPERATIONS, _EITHER = [Role.OPERATIONS], [Role.OPERATIONS, Role.RISK]


def _upload(subject: None, data: dict[str, Any], actor: Actor) -> str:
    upload = data["file"]
    return f"{upload.name}: {import_file(data['kind'], InputFile.uploaded(upload), actor)}"


def _run(subject: None, data: dict[str, Any], actor: Actor) -> str:
    said: list[str] = []
    actor.record("run the steps that are due", "schedule")
    if unfinished := jobs.tick(settings.KAKEME_INBOX, actor.now, said.append):
        raise Refusal("\n".join(f"{step}: {step.detail}" for step in unfinished))
    return "\n".join(said) or gettext("Nothing was due.")


@transaction.atomic
def _change_house(subject: None, data: dict[str, Any], actor: Actor) -> str:
    text = f"effective_from = {data['effective_from']}\n{data['settings']}"
    actor.record_with_reason("change house rules", data["effective_from"], data["reason"])
    return str(import_file("house", InputFile("console", text.encode()), actor))


def _discard(fact: Fact, data: dict[str, Any], actor: Actor) -> None:
    discard("cash" if isinstance(fact, CashMovement) else "executions", fact.reference, data["reason"], actor)


def _unbooked(fact: Fact) -> bool:
    return fact.batch is None and fact.origin == Origin.FILE


def _staff_token(subject: None, data: dict[str, Any], actor: Actor) -> str:
    user = User.objects.get(username=actor.name)
    scopes = [Scope.REPORTS, Scope.IMPORTS] if has_role(user, _OPERATIONS) else [Scope.REPORTS]
    return tokens.issue(user, data["name"], scopes, actor)


def _revoke(token: ApiToken, data: dict[str, Any], actor: Actor) -> None:
    if not has_role(User.objects.get(username=actor.name), []) and not (
        token.user and token.user.username == actor.name
    ):
        raise Refusal(gettext("Only an administrator can revoke someone else's token."))
    tokens.revoke(token, actor)


ACTIONS = [
    Action("upload", _("Upload a file"), _OPERATIONS, ReceivedFile, _upload, forms.UploadForm, on_row=False),
    Action("run", _("Run what is due"), _OPERATIONS, Step, _run, forms.EmptyForm, on_row=False),
    Action("discard-cash", _("Discard"), _OPERATIONS, CashMovement, _discard, applies=_unbooked),
    Action("discard-execution", _("Discard"), _OPERATIONS, Execution, _discard, applies=_unbooked),
    Action(
        "halt",
        _("Enter a halt"),
        _EITHER,
        Halt,
        lambda _subject, data, actor: declare_halt(Halt(**data), actor),
        forms.HaltForm,
        on_row=False,
    ),
    Action(
        "calendar",
        _("Change a day"),
        _OPERATIONS,
        CalendarOverride,
        lambda _subject, data, actor: set_day_kind(data["day"], DayKind(data["kind"]), data["reason"], actor),
        forms.DayForm,
        on_row=False,
    ),
    Action(
        "house",
        _("Change the house rules"),
        [Role.RISK],
        HouseChange,
        _change_house,
        forms.HouseForm,
        on_row=False,
        needs_approval=always,
    ),
    Action(
        "entry",
        _("Post a manual entry"),
        _OPERATIONS,
        Entry,
        lambda _subject, data, actor: overrides.post_manual_entry(**data, actor=actor),
        forms.EntryForm,
        on_row=False,
        needs_approval=always,
    ),
    Action(
        "price",
        _("Override a price"),
        _EITHER,
        SettlementPrice,
        lambda _subject, data, actor: overrides.override_price(**data, actor=actor),
        forms.PriceForm,
        on_row=False,
        needs_approval=always,
    ),
    Action(
        "approve-jump",
        _("Approve"),
        _EITHER,
        Jump,
        lambda jump, data, actor: jumps.approve(Jump.objects.filter(pk=jump.pk), data["reason"], actor),
        applies=lambda jump: not jump.approved_at,
    ),
    Action(
        "reset",
        _("Reset the sign-in"),
        [Role.ADMINISTRATOR],
        User,
        lambda user, data, actor: reset_credentials(user, data["reason"], actor),
        gives_secret=True,
    ),
    Action(
        "token",
        _("Make an API token"),
        list(Role),
        ApiToken,
        _staff_token,
        forms.NameForm,
        on_row=False,
        gives_secret=True,
    ),
    Action(
        "revoke",
        _("Revoke"),
        list(Role),
        ApiToken,
        _revoke,
        forms.EmptyForm,
        applies=lambda token: not token.revoked_at,
    ),
]
