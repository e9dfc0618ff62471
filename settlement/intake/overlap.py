"""A file of executions and the gateway may bring one fill at the same time, so that neither's door sees the other."""

from django.db import transaction
from django.db.models import Max

from basics.database import fetch
from basics.locks import take_turn
from ledger import staging
from ledger.models import Execution
from oversight.trail import Actor
from settlement.day import booking
from settlement.intake import twins
from settlement.models import ReportedFill

_FILLS = "gateway's fills"
_ALIKE = """
    SELECT own.reference
    FROM ledger_execution own JOIN settlement_reportedfill report USING (account_id, contract_id, quantity)
    WHERE report.id > %(report)s AND own.id > %(execution)s
        AND date_trunc('second', own.at) = date_trunc('second', report.at)
    UNION SELECT own.reference FROM ledger_execution own JOIN settlement_reportedfill report ON fill_id = own.reference
    WHERE report.id > %(report)s AND own.id > %(execution)s
"""


def join_the_gateways_fills() -> None:
    """Before the door, with the accounts locked. It waits only while a file is being committed."""
    take_turn(_FILLS, shared=True)


class Overlap:
    """Made before a file is read. The caller has the firm's turn, in the file's transaction."""

    def __init__(self) -> None:
        with transaction.atomic():
            take_turn(_FILLS)  # so that no report with a lower id is still to be committed
            self.last = {
                name: rows.aggregate(last=Max("id", default=0))["last"]
                for name, rows in (("report", ReportedFill.objects), ("execution", Execution.recorded))
            }
            transaction.set_rollback(True)  # which lets the gateway go on

    def sort_out(self, actor: Actor) -> None:
        """The file's rows that the gateway has brought since are dropped, and look-alikes wait."""
        since = ReportedFill.objects.filter(pk__gt=self.last["report"])
        if not (reports := list(since.values_list("account_id", "fill_id", "at"))):
            return
        staging.record_near(reports)
        names = [name for (name,) in fetch(_ALIKE, self.last)]
        rows = Execution.objects.filter(origin="file", reference__in=names, batch=None)
        facts = booking.fills_as_reported(rows)
        rows.filter(reference__in=[fact.reference for fact in twins.counted_already(facts)]).delete()
        booking.move_to_the_queue(facts, rows, actor)

    def close(self, actor: Actor) -> None:
        """The last thing before the commit, for it holds the gateway's fills back until then."""
        take_turn(_FILLS)
        self.sort_out(actor)
