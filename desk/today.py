"""The console's front page, and its menu."""

from datetime import date
from typing import Any

from django.conf import settings
from django.contrib import admin
from django.db.models import Count, Sum
from django.http import HttpRequest
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.models import Application, CourseChange
from bank.models import WAITING, Receipt
from basics import clock
from desk.actions.registry import links
from desk.exceptions import shown, with_approvals
from desk.exposures import largest_advances, largest_exposures
from ledger import queue
from ledger.models import Withdrawal, WithdrawalStatus
from ledger.trading_day import TradingDay
from margin.models import Call, CallStatus, Liquidation, PublishedDay, SetAside
from market.models import load_calendar
from orders.models import CloseOut
from orders.terms import CloseOutStatus
from oversight.models import Approval
from oversight.roles import has_role
from settlement.day.days import next_to_close
from settlement.day.lateness import late_steps
from settlement.day.schedule import timetable
from settlement.models import Break, Hold, Jump, ReceivedFile, Step
from tfx.models import GiveUp, GiveUpStatus
from tfx.premiums import premiums

_ROWS = 8
_MENU = (
    "settlement.step ledger.queuedfact settlement.receivedfile settlement.hold margin.publishedday margin.valuation "
    "margin.setaside margin.revaluation margin.call margin.liquidation orders.closeout",
    "accounts.account accounts.application accounts.coursechange ledger.withdrawal accounts.restriction "
    "statements.document",
    "orders.order orders.strategyorder orders.refusedorder "
    "ledger.execution ledger.lot ledger.cashmovement ledger.entry",
    "bank.receipt bank.paymentfile bank.bankbalance settlement.break",
    "ledger.correction margin.restatement margin.calldifference margin.needlessliquidation margin.supersededvaluation",
    "orders.exerciseinstruction ledger.assignmentnotice tfx.declaration tfx.giveup",
    "market.settlementprice market.sqvalue market.sqpostponement settlement.jump market.halt "
    "market.strayprint market.straystrategyprint market.calendaroverride accounts.housechange",
    "oversight.approval oversight.auditevent oversight.notice accounts.apitoken auth.user",
)


def today(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    if not has_role(request.user):
        return context
    days = list(PublishedDay.objects.order_by("-day")[:_ROWS])
    closed, steps = days[0].day if days else date.min, _steps()
    can_do = links(request.user, "upload", "run")
    if steps.get("close_is_due"):
        can_do += [each | {"url": f"{each['url']}?day={steps['day']}"} for each in links(request.user, "close-day")]
    unpaid = Call.objects.filter(status=CallStatus.OPEN)
    liquidations = Liquidation.objects.filter(ended_at=None)
    return context | {
        "may_see_books": True,
        "now": clock.now(),
        "demo": settings.KAKEME_DEMO,
        "offered": can_do,
        "queues": _queues(),
        "waiting": [shown(fact, request.user) for fact in with_approvals(queue.waiting()).order_by("at", "pk")[:_ROWS]],
        "holds": Hold.objects.filter(ended_at=None, refused=True).order_by("pk")[:_ROWS],
        "set_aside": SetAside.objects.filter(valued_at=None)
        .values("day", "because")
        .annotate(count=Count("pk"))
        .order_by("day", "because")[:_ROWS],
        "days": days,
        "source": days[0].get_source_display() if days else "",
        "files": ReceivedFile.objects.order_by("-pk")[:_ROWS],
        "deadlines": unpaid.values("due_at", "kind")
        .annotate(count=Count("pk"), yen=Sum("amount"))
        .order_by("due_at", "-kind"),
        "calls": unpaid.select_related("account").order_by("due_at", "-amount")[:_ROWS],
        "liquidations": liquidations.select_related("call__account").order_by("-call__amount")[:_ROWS],
        "close_outs": CloseOut.objects.filter(ended_at=None).select_related("account").order_by("status", "pk")[:_ROWS],
        "advances": largest_advances(closed, _ROWS),
        "exposures": largest_exposures(closed, _ROWS),
        **steps,
    }


def _steps() -> dict[str, Any]:
    if (day := next_to_close(load_calendar())) is None:
        return {}
    trading_day = TradingDay.load(day)
    noted = {step.name: step for step in Step.objects.filter(day=day)}
    late = {each.name for each in late_steps(clock.now())}
    steps = [
        {"name": name.label, "due_at": due_at, "noted": noted.get(name), "late": name in late}
        for name, due_at in timetable(trading_day)
    ]
    owed = premiums(trading_day.previous, trading_day.calendar, trading_day.house)
    return {
        "day": day,
        "steps": steps,
        "premiums": owed if owed.net else None,
        "close_is_due": clock.now() >= trading_day.cut_off,
    }


def _queues() -> list[tuple[str, int, str]]:
    waiting = (
        (_("Exceptions"), queue.waiting(), "status__exact=waiting"),
        (_("Accounts set aside"), SetAside.objects.filter(valued_at=None), "valued_at__isnull=True"),
        (_("Approvals"), Approval.objects.filter(approved=None), "approved__isnull=True"),
        (_("Applications"), Application.objects.filter(decided_at=None), "decided_at__isnull=True"),
        (_("Course changes"), CourseChange.objects.filter(decided_at=None), "decided_at__isnull=True"),
        (_("Withdrawals"), Withdrawal.objects.filter(status=WithdrawalStatus.PENDING), "status__exact=pending"),
        (_("Liquidations"), Liquidation.objects.filter(ended_at=None), "ended_at__isnull=True"),
        (_("Stuck close-outs"), CloseOut.objects.filter(status=CloseOutStatus.STUCK), "status__exact=stuck"),
        (_("Suspense"), Receipt.objects.filter(status__in=WAITING), f"status__in={','.join(WAITING)}"),
        (_("Breaks"), Break.objects.filter(resolved_at=None), "resolved_at__isnull=True"),
        (_("Held prices"), Jump.objects.filter(approved_at=None), "approved_at__isnull=True"),
        (_("Give ups"), GiveUp.objects.filter(status=GiveUpStatus.PENDING), "status__exact=pending"),
    )
    return [
        (label, rows.count(), f"{_list_url(rows.model._meta.label_lower)}?{query}") for label, rows, query in waiting
    ]


def menu(request: HttpRequest) -> list[dict[str, Any]]:
    lists = {
        model._meta.label_lower: each
        for model, each in admin.site._registry.items()
        if each.has_view_permission(request)
    }
    titles = (
        _("The close"),
        _("Customers"),
        _("Books"),
        _("Bank and reconciliation"),
        _("Corrections"),
        _("TFX"),
        _("Market and rules"),
        _("Oversight"),
    )
    groups = [
        {
            "title": title,
            "items": [
                {"title": lists[name].opts.verbose_name_plural, "link": _list_url(name)}
                for name in names.split()
                if name in lists
            ],
        }
        for title, names in zip(titles, _MENU, strict=True)
    ]
    other = "English" if getattr(request, "LANGUAGE_CODE", "") == "ja" else "日本語"
    first = [
        {"title": _("Today"), "link": reverse("admin:index")},
        {"title": _("Stress test"), "link": reverse("desk:stress")},
        {"title": _("The firm's books"), "link": reverse("desk:books")},
    ]
    last = [{"title": _("Passkeys"), "link": reverse("mfa_index")}, {"title": other, "link": reverse("language")}]
    return [{"items": first}, *groups, {"separator": True, "items": last}]


def environment(request: HttpRequest) -> list[str] | None:
    return [_("Demo: made-up data, and passwords alone"), "warning"] if settings.KAKEME_DEMO else None


def _list_url(model: str) -> str:
    return reverse(f"admin:{model.replace('.', '_')}_changelist")
