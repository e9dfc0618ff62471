"""Staff's corrections of assignment notices and exercises."""

from datetime import date

from django.utils.translation import gettext as _

from accounts.models import Account
from basics.refusals import Refusal
from ledger.assignments import short_on
from ledger.exchanges import exchange_of
from ledger.execution_file import MOST_LOTS
from ledger.models import AssignmentNotice, Correction, CorrectionKind, Execution
from ledger.terms import Reason, Side
from margin.book import last_published
from market.models import Contract, load_calendar
from orders.models import ExerciseInstruction, InstructionStatus, Intent
from oversight.trail import Actor
from settlement.corrections.correcting import correcting
from settlement.day.booking import effect_day
from settlement.day.turn import one_change


def replace_notice(notice: AssignmentNotice, quantity: int, reason: str, actor: Actor) -> Correction:
    """The exchange assigned another quantity. It is shared out again, among everyone who was short."""
    with one_change():
        notice.refresh_from_db()
        if quantity == notice.quantity:
            raise Refusal(_("Nothing would change."))
        if quantity > (short := short_on(notice.day, notice.contract, notice.business)):
            raise Refusal(_("Only %(short)s lots were short.") % {"short": short})
        summary = f"the notice of {notice.day} for {notice.contract}: {notice.quantity:,} -> {quantity:,}"
        day = effect_day(notice.contract, notice.day, load_calendar())
        with correcting(CorrectionKind.NOTICE, day, summary, reason, actor) as rebooking:
            AssignmentNotice.objects.filter(pk=notice.pk).update(quantity=quantity)
            rebooking.work_out_notices(notice.contract)
    return rebooking.correction


def replace_exercise(
    account: Account, option: Contract, day: date, quantity: int, reason: str, actor: Actor
) -> Correction:
    """On that day the exchange exercised this many of the account's lots, whatever it had instructed."""
    calendar, last = load_calendar(), option.last_trading_day
    with one_change():
        ends = exchange_of(option.terms.product).instructions_end(option.terms, day)
        if ends is None or day > last or not calendar.is_business_day(day):
            raise Refusal(
                _("%(name)s could not be exercised on instruction on %(day)s.") % {"name": option, "day": day}
            )
        if day > (last_published() or date.min):
            raise Refusal(_("Trading day %(day)s has not been closed yet.") % {"day": day})
        summary = f"{account} exercised {quantity:,} of {option} on {day}"
        with correcting(
            CorrectionKind.EXERCISE, effect_day(option, day, calendar), summary, reason, actor
        ) as rebooking:
            rebooking.lock([account.pk])
            own = {"account": account, "contract": option, "day": day}
            ExerciseInstruction.objects.filter(**own).update(status=InstructionStatus.WITHDRAWN, exercised=0)
            # At expiry the rest must not be exercised automatically.
            wanted = {Intent.EXERCISE: quantity, Intent.DECLINE: MOST_LOTS * (day == last)}
            made = ExerciseInstruction.objects.bulk_create(
                ExerciseInstruction(
                    **own,
                    reference=f"/{rebooking.correction.pk}/{intent}",  # no customer's key starts with a slash
                    intent=intent,
                    quantity=lots,
                    given_at=actor.now,
                    status=InstructionStatus.DONE,
                )
                for intent, lots in wanted.items()
                if lots
            )
            rebooking.work_out_again(option, [account.pk])
            instructions = ExerciseInstruction.objects.filter(pk__in=[each.pk for each in made])
            if (exercised := sum(each.exercised for each in instructions)) < quantity:
                raise Refusal(_("Only %(held)s lots were held.") % {"held": exercised})
            lapses = Execution.objects.filter(account=account, contract=option, reason=Reason.LAPSE, side=Side.SELL)
            instructions.filter(intent=Intent.DECLINE).update(quantity=sum(each.quantity for each in lapses))
    return rebooking.correction
