"""Facts, and why they wait, in the reader's language. What the books store about them is in English."""

from django.db.models import Model
from django.utils.translation import gettext_lazy as _

from basics import clock
from basics.money import figure
from ledger.models import AssignmentNotice, CashMovement, Execution, QueuedFact
from ledger.terms import Cause, FactKind
from market.models import SqValue
from orders.models import CloseOut
from oversight.models import Approval

NEXT_STEPS = {
    Cause.UNKNOWN_ACCOUNT: _("It goes in by itself once the account, or its remitter code, is registered."),
    Cause.UNKNOWN_CONTRACT: _("It goes in by itself once the contract is listed. If it is wrong, dismiss it."),
    Cause.BAD_REPORT: _("Have the gateway report it again, or add the trade by hand and dismiss this."),
    Cause.MORE_THAN_HELD: _("It goes in once the opening trade comes. If none will, decide whose it is."),
    Cause.OVERDRAFT: _("It goes in by itself once the deposit that covers it comes."),
    Cause.NOT_YET: _("It goes in by itself when its time comes. If the time is wrong, dismiss it."),
    Cause.BUSY: _("It goes in by itself when the import or the step that is running ends."),
    Cause.LATE: _("Booking it restates the account from its own trading day."),
    Cause.OVERFILLED: _("Decide whether the excess is the customer's or the error account's."),
    Cause.LOOK_ALIKE: _("If it is the same one, dismiss it. If it is another, book it."),
    Cause.OTHER_TERMS: _("Book it to replace the earlier terms, or dismiss it to keep them."),
    Cause.DOUBTFUL: _("Check with the bank, then book it or resolve the suspense."),
}


def terms_of(fact: QueuedFact) -> str:
    if fact.kind == FactKind.CASH:
        return f"{fact.get_movement_display()} {figure(fact.amount)}"
    what = fact.get_kind_display() if fact.kind == FactKind.ASSIGNMENT else _direction(fact)
    price = "" if fact.price is None else f" @ {figure(fact.price)}"
    return f"{fact.instrument} {what} × {figure(fact.quantity)}{price}".strip()


def _direction(fill: QueuedFact | Execution) -> str:
    return f"{fill.get_side_display()} {fill.get_effect_display()}".strip()


def described(row: Model | None) -> str:
    """Enough to tell which row is meant, and whose it is."""
    match row:
        case None:
            return ""
        case Approval():
            return row.summary
        case QueuedFact():
            return f"{row.account or row.account_number} {terms_of(row)} {_source(row)}".strip()
        case Execution():
            terms = f"{row.contract} {_direction(row)} × {row.quantity:,} @ {figure(row.price)}"
            return f"{row.account} {terms} {_source(row)}"
        case CashMovement():
            return f"{row.account} {row.get_kind_display()} {row.amount:,} {_source(row)}"
        case AssignmentNotice():
            return f"{row.day} {row.contract} × {row.quantity:,}"
        case CloseOut():
            return f"{row.account} {row.get_cause_display()} ({clock.stamp(row.started_at)})"
        case SqValue():
            return f"{row.day} {row.underlying} {figure(row.value)}"
    return f"{getattr(row, 'account', '') or ''} {row}".strip()


def _source(fact: QueuedFact | Execution | CashMovement) -> str:
    return f"({clock.stamp(fact.at)}, {fact.reference})"
