"""A made-up clerk, who works the exceptions queue, sometimes slowly, and can ring the exchange and the bank."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial

from accounts import restrictions
from accounts.models import Account, Restriction
from bank import crediting
from bank.models import Receipt
from drills.books import key_of
from drills.positions import is_tfx_option
from drills.record import Fact, Fill
from drills.world import Done, World
from ledger import queue
from ledger.models import Execution, QueuedFact
from ledger.terms import Cause, FactKind, QueueStatus
from margin.models import NOT_BEGUN, Liquidation, LiquidationStatus
from market.models import SettlementPrice, SqValue
from market.products import NIKKEI
from oversight.trail import Actor
from settlement.corrections import changes, market_values
from settlement.day import liquidation
from settlement.intake import exceptions
from settlement.intake.exceptions import Owner


class Clerk:
    def __init__(self, world: World) -> None:
        self.world = world

    def work_the_queue(self, diligence: float) -> None:
        """Each row gets a look with that chance."""
        for pk in list(queue.waiting().order_by("at", "pk").values_list("pk", flat=True)):
            if self.world.rng.random() < diligence and (row := queue.waiting().filter(pk=pk).first()):
                self._decide(row)

    def end_the_day(self) -> None:
        rng = self.world.rng
        if rng.random() < 0.4:
            self._correct_a_trade()
        if rng.random() < 0.3:
            self._correct_a_price()
        if rng.random() < 0.2:
            self._correct_the_sq_value()
        self._decide_on_liquidations()
        for restriction in Restriction.objects.filter(lifted_at=None).order_by("account", "since"):
            if rng.random() < 0.8:
                self._do(partial(restrictions.lift, restriction))

    def _decide(self, row: QueuedFact) -> None:
        world, book = self.world, partial(exceptions.book, [row.pk])
        fact = None if row.kind == FactKind.ASSIGNMENT else self._fact_of(row)
        if row.cause == Cause.LATE:
            every = world.deal("by id", "all") == "all"
            self._do(partial(exceptions.book, None) if every else book, self._noting("booked", row))
        elif fact is None:
            return
        elif row.cause == Cause.LOOK_ALIKE and self._has_by_another_route(fact, row):
            dismissed = partial(fact.dismissed.add, row.route)
            self._do(partial(exceptions.dismiss, [row.pk]), dismissed, self._noting("dismissed", row))
        elif row.cause == Cause.LOOK_ALIKE:
            self._do(book, self._noting("booked", row))
            does_not_fit = queue.waiting().filter(pk=row.pk).exists()
            if does_not_fit and isinstance(fact, Fill) and not self._more_is_to_come(fact, row):
                self._give(row, fact)
        elif row.cause == Cause.UNKNOWN_ACCOUNT:
            receipt, owner = Receipt.objects.get(pk=row.receipt_id or 0), Account.objects.get(pk=fact.account)
            self._do(partial(crediting.resolve, receipt, owner), self._noting("traced to their remitter", row))
        elif isinstance(fact, Fill) and (row.cause == Cause.OVERFILLED or not self._more_is_to_come(fact, row)):
            self._give(row, fact)

    def _has_by_another_route(self, fact: Fact, row: QueuedFact) -> bool:
        """Not if that route's word was only found to be the same as this row's, which then stands for both."""
        same = QueuedFact.objects.filter(status=QueueStatus.SAME, kind=row.kind, account=row.account_id)
        merged = {each.route for each in same if self._fact_of(each) is fact}
        return bool(fact.delivered.keys() - fact.dismissed - merged - {row.route})

    def _give(self, row: QueuedFact, fill: Fill) -> None:
        world = self.world
        to = Owner.CUSTOMER if is_tfx_option(fill.contract) else world.deal(*Owner)
        if to == Owner.ERROR_ACCOUNT:
            world.record.to_error_account.add((fill.account, fill.contract))
        noted = self._noting(f"given to the {'customer' if to == Owner.CUSTOMER else 'error account'}", row)
        self._do(partial(exceptions.book, [row.pk], owner=to), noted)

    def _more_is_to_come(self, fill: Fill, row: QueuedFact) -> bool:
        """Something that may make room for it."""
        record, position = self.world.record, {"account": fill.account, "contract__name": fill.contract}
        own = (each for each in record.fills.values() if (each.account, each.contract) == (fill.account, fill.contract))
        return (
            any(not each.delivered for each in own)
            or ("_TONA_" in fill.contract and not all(each.is_delivered for each in record.notices))
            or queue.waiting().filter(**position).exclude(cause=Cause.MORE_THAN_HELD).exclude(pk=row.pk).exists()
        )

    def _fact_of(self, row: QueuedFact) -> Fact:
        record = self.world.record
        if row.kind == FactKind.EXECUTION:
            return record.fills[key_of(row.reference, row.instrument)]
        return record.payments[
            key_of(Receipt.objects.get(pk=row.receipt_id).reference if row.receipt_id else row.reference)
        ]

    def _correct_a_trade(self) -> None:
        """The exchange has cancelled one, or changed its price."""
        world = self.world
        trades = Execution.objects.filter(reason="trade", trading_day__gte=world.today - timedelta(4))
        if not (recent := list(trades.exclude(batch=None).exclude(contract__product__endswith="TONA").order_by("pk"))):
            return
        wrong = world.rng.choice(recent)
        known = [] if wrong.simulated else [world.record.fills[key_of(wrong.reference, wrong.contract.name)]]
        if any(fill.size != wrong.quantity for fill in known):
            return  # it has been split
        if world.rng.random() < 0.5:
            self._do(partial(changes.cancel_execution, wrong), *(partial(setattr, fill, "size", 0) for fill in known))
        else:
            price = wrong.price + 5 * world.rng.randint(1, 40)
            amend = partial(changes.amend_execution, wrong, {"price": price})
            self._do(amend, *(partial(setattr, fill, "price", price) for fill in known))

    def _correct_a_price(self) -> None:
        """Not of a day whose file is still to come again, for the two would then disagree."""
        world = self.world
        rows = SettlementPrice.objects.filter(day__gte=world.today - timedelta(4), contract__product__contains="225")
        rows = rows.exclude(day__in={gap.first for gap in world.record.gaps})
        if recent := list(rows.order_by("day", "contract__name")):
            row = world.rng.choice(recent)
            price = round(row.price * world.rng.randint(98, 102) / 100, 0)
            self._do(partial(market_values.correct_price, row.day, row.contract.name, price))

    def _correct_the_sq_value(self) -> None:
        world, finals = self.world, self.world.record.finals
        if sq := SqValue.objects.filter(underlying=NIKKEI, day__gte=world.today - timedelta(7)).first():
            value = sq.value + world.rng.randint(-500, 500)
            mended = {name: (day, value) for name, (day, _) in finals.items() if day == sq.day and "_225" in name}
            correct = partial(market_values.correct_sq_value, sq.day, NIKKEI, value)
            self._do(correct, partial(finals.update, mended), partial(world.note, "SQ values corrected"))

    def _decide_on_liquidations(self) -> None:
        world, record = self.world, self.world.record
        for each in Liquidation.objects.filter(status__in=NOT_BEGUN).order_by("call__account", "pk"):
            decided = {each.pk: world.now}
            if world.rng.random() < 0.15:
                self._do(partial(liquidation.waive, each), partial(record.waived.update, decided))
            elif each.status == LiquidationStatus.HELD:
                world.note(f"liquidations held for {'a fact' if each.awaits_facts else 'want of a chance to pay'}")
                if not queue.waiting().filter(account=each.call.account_id).exists():
                    self._do(partial(liquidation.release, each), partial(record.released.update, decided))

    def _noting(self, how: str, row: QueuedFact) -> Done:
        def note() -> None:
            self.world.note(f"exceptions {how}")
            self.world.note("exceptions that waited overnight", row.queued_at < self.world.at(0))

        return note

    def _do(self, act: Callable[[str, Actor], object], *then: Done) -> None:
        world = self.world
        world.ask(world.now, partial(act, "Simulated", Actor("staff", world.now)), lambda: [each() for each in then])
        world.queue.drain(world.now)
