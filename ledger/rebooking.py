"""Changing booked executions without rewriting any.

An execution that is wrong is marked void and its entries are reversed; what should have been is booked as a new one.
The same is done to every later close whose lots, amount or fee that changes, and to the settlement at SQ. Reversals
and new entries keep the original's trading day and value date, and carry the correction and its time.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from accounts.house import House
from accounts.models import Account
from basics.database import update_rows
from basics.refusals import BadInput, Refusal
from ledger import executions, journal
from ledger.executions import Booked
from ledger.lots import Holdings
from ledger.models import Correction, Entry, Execution, Lot, LotClosing
from ledger.proceeds import final_settlement
from ledger.terms import Direction, Effect, Origin, Reason
from market.calendar import Calendar
from market.models import Contract

# For a contract whose SQ has been dealt with: when that was, and its value. Otherwise None.
Settled = Callable[[Contract], tuple[datetime, Decimal] | None]


@dataclass
class Rebooking:
    """The caller holds the books."""

    correction: Correction
    calendar: Calendar
    house: House
    settled: Settled = lambda contract: None
    accounts: set[int] = field(default_factory=set)  # that it has touched

    def change(self, changes: Mapping[int, Mapping[str, Any] | None]) -> None:
        """By execution id: its new terms, or None to cancel it."""
        positions: dict[int, set[int]] = defaultdict(set)
        successors: dict[int, int] = {}
        for old in Execution.objects.filter(pk__in=changes):
            positions[old.contract_id].add(old.account_id)
            if (terms := changes[old.pk]) is None:
                self._void(old)
            else:
                new = self._replace(old, terms)
                positions[new.contract_id].add(new.account_id)
                successors[old.pk] = new.pk
        for contract in Contract.objects.filter(pk__in=positions):
            rows = Execution.objects.filter(contract=contract, account__in=positions[contract.pk]).exclude(batch=None)
            for row in rows.filter(lots__isnull=False):
                if (lots := [[successors.get(lot, lot), part] for lot, part in row.lots or ()]) != row.lots:
                    self._replace(row, {"lots": lots})
            self.book_again(contract, rows)

    def book_again(self, contract: Contract, rows: QuerySet[Execution]) -> None:
        """`rows` selects all the booked executions that some accounts have in the contract."""
        if final := self.settled(contract):
            self._settle_again(contract, rows, *final)
        try:
            booked = list(executions.work_out(executions.fills_of(rows), Holdings(), self.house))
        except BadInput as error:
            causes = "; ".join(problem.cause.partition(";")[0] for problem in error.problems)
            raise Refusal(_("Correct the later trades first. %(causes)s.") % {"causes": causes}) from error
        stored, closings = rows.in_bulk(), defaultdict[int, dict[int, int]](dict)
        for execution, lot, quantity in LotClosing.objects.filter(execution__in=rows).values_list(
            "execution", "lot", "quantity"
        ):
            closings[execution][lot] = quantity
        new: list[Booked] = []
        for each in booked:
            row = stored[each.fill.id]
            if row.amount is None:
                new.append(each)
            elif (row.amount, row.fee, closings[row.pk]) != (
                each.amount,
                each.fee,
                {lot.id: used for lot, used in each.closed},
            ):
                new.append(each._replace(fill=each.fill._replace(id=self._replace(row, {}).pk)))
        executions.store(new, self.calendar, self.house, self.correction)
        update_rows(Lot, ["remaining"], ((each.opened.id, each.opened.remaining) for each in booked if each.opened))

    def _settle_again(self, contract: Contract, rows: QuerySet[Execution], at: datetime, value: Decimal) -> None:
        held: Counter[tuple[int, Direction]] = Counter()
        finals: dict[tuple[int, Direction], list[Execution]] = defaultdict(list)
        for row in rows.order_by("reason"):  # an assignment before the lapse of the rest
            position = row.account_id, Direction.of(row.side, row.effect)
            if row.trading_day > contract.last_trading_day:
                finals[position].append(row)
            else:
                held[position] += row.quantity if row.effect == Effect.OPEN else -row.quantity
        noticed = set(contract.assignmentnotice_set.values_list("business", flat=True))
        for account, direction in sorted({*held, *finals}):
            before, quantity = finals[account, direction], held[account, direction]
            assigned = None
            if direction == Direction.SHORT and noticed and Account.objects.get(pk=account).business in noticed:
                assigned = sum(row.quantity for row in before if row.reason == Reason.ASSIGNMENT)
            parts = final_settlement(contract.terms, direction, quantity, value, assigned)
            if [(row.reason, row.quantity, row.price) for row in before] != [(*part, value) for part in parts]:
                self._settle(
                    before,
                    parts,
                    Execution(account_id=account, contract=contract, side=direction.closing_side, at=at, price=value),
                )

    def _settle(self, before: Sequence[Execution], parts: Sequence[tuple[Reason, int]], pattern: Execution) -> None:
        for row in before[len(parts) :]:
            self._void(row)
        for number, (reason, quantity) in enumerate(parts):
            terms = {"reason": reason, "quantity": quantity, "price": pattern.price}
            if number < len(before):
                self._replace(before[number], terms)
                continue
            self.accounts.add(pattern.account_id)
            Execution.objects.create(
                **terms | {name: getattr(pattern, name) for name in ("account_id", "contract", "side", "at")},
                origin=Origin.KAKEME,
                reference=f"SQ-{pattern.account_id}-{pattern.contract_id}-{pattern.side}-{number}#{self.correction.pk}",
                trading_day=pattern.contract.terms.sq_day(self.calendar),
                effect=Effect.CLOSE,
                batch=journal.next_batch(),
                made_by=self.correction,
            )

    def _void(self, old: Execution) -> None:
        self.accounts.add(old.account_id)
        Execution.objects.filter(pk=old.pk).update(voided_by=self.correction)
        Lot.objects.filter(pk=old.pk).update(remaining=0)
        entries = Entry.objects.filter(account=old.account_id, trading_day=old.trading_day, execution=old)
        journal.reverse(entries, self.correction)

    def _replace(self, old: Execution, terms: Mapping[str, Any]) -> Execution:
        """The successor has its predecessor's place in the order of booking, and no amount yet."""
        self._void(old)
        new = Execution.recorded.get(pk=old.pk)
        new.pk, new.original_id, new.made_by, new.voided_by = None, old.original_id or old.pk, self.correction, None
        new.origin, new.reference = Origin.KAKEME, f"{old.reference.partition('#')[0]}#{old.pk}"
        new.amount = new.fee = None
        for name, value in terms.items():
            setattr(new, name, value)
        new.save(force_insert=True)
        self.accounts.add(new.account_id)
        return new
