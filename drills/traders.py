"""The simulation's customers. They go by what the firm shows them, which may be behind the exchange."""

from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from django.db import transaction
from django.db.models import F, Q, QuerySet

from basics.refusals import RuleRefusal
from drills.bank import Bank
from drills.exchange import Exchange
from drills.market import table
from drills.record import Instruction, Payment
from drills.world import World
from ledger.models import Lot
from margin.models import Call, CallStatus
from market.models import Contract
from market.products import Terms
from orders.entry import exercise, placing
from orders.funds import transfers
from orders.models import ExerciseInstruction, InstructionStatus, Order
from orders.strategies import strategy_entry
from orders.terms import LIVE, Condition, OrderType, StrategyTicket, Ticket
from oversight.trail import Actor

_SECOND = timedelta(seconds=1)
_ANSWERS = (
    *("in time", "in time, but word comes late", "in time, but word comes late"),
    *("at the last second", "a second late", "a yen short", "not at all"),
)
_QUOTES = ["id", "at", "instrument", "kind", "price", "quantity"]


class Traders:
    """Two in three order here, and the rest by telephone. Every other one deals on TFX too."""

    def __init__(self, world: World, exchange: Exchange, bank: Bank, venue: str) -> None:
        self.world, self.exchange, self.bank, self.venue = world, exchange, bank, venue
        self.answered: set[int] = set()  # calls

    def open_accounts(self) -> None:
        for account in self.world.numbers:
            self.bank.pay_by_file(account, self.world.rng.randrange(400_000, 1_200_000), "none")

    def plan_day(self) -> None:
        world, rng = self.world, self.world.rng
        for hour in (9, 14):
            world.queue.call(world.at(hour), self._answer_calls)
        for place, account in enumerate(world.numbers):
            self._plan_money(account)
            act = partial(self._trade, account, orders_here=place % 3 != 2, on_tfx=place % 2 == 0)
            for hours, chance in (((9, 11), 0.6), ((12.6, 15), 0.5), ((17.1, 19.5), 0.25)):
                if rng.random() < chance:
                    world.queue.call(world.between(*hours), act)
            world.queue.call(world.between(9, 14), partial(self._instruct, account))
        world.queue.call(world.at(15.5), self._hold_into_sq)

    def try_to_close(self) -> list[str]:
        """Each asks to close whatever surely hedges nothing, and thinks better of it. Gives the refusals."""
        world, refusals = self.world, []
        may_fill = Q(status__in=LIVE, lapses_at__gt=world.now) | Q(final_quantity__gt=F("filled"))
        busy = Order.objects.filter(may_fill).values("account")
        is_late = world.now > world.at(16) and not world.is_closed(world.today)
        for account in world.numbers:
            held = list(self._lots(account).exclude(account__in=busy))
            positions = {(lot.contract.terms.product.underlying, lot.contract_id, lot.direction) for lot in held}
            in_market = Counter(underlying for underlying, _contract, _direction in positions)
            lots = [lot for lot in held if in_market[lot.contract.terms.product.underlying] == 1]
            instructed = ExerciseInstruction.objects.filter(account=account, status=InstructionStatus.PENDING).exists()
            if not lots or instructed or not all(self._trades(lot.contract.terms) for lot in held):
                continue
            tickets = [
                Ticket(lot.contract.name, _closing(lot), "close", lot.remaining, Condition.MARKET) for lot in lots
            ]
            with transaction.atomic():
                try:
                    placing.place(account, "all", tickets, world.now, OrderType.BASKET)
                except RuleRefusal as refusal:
                    refusals.append(f"its closing orders were refused: {account}, {refusal}")
                transaction.set_rollback(True)
            world.note("closing orders tried")
            world.note("closing orders tried before a late close", is_late)
        return refusals

    def _plan_money(self, account: int) -> None:
        world, rng = self.world, self.world.rng
        if rng.random() < 0.2:
            amount = rng.randrange(50_000, 300_000)
            then = partial(self._transfer, account, "transfer_in", amount)
            world.queue.call(world.between(9, 15), partial(self.bank.pay, account, amount, then))
        elif rng.random() < 0.4:
            amount = rng.randrange(1, 300_000)
            world.queue.call(world.between(9, 15), partial(self._transfer, account, "transfer_out", amount))

    def _answer_calls(self) -> None:
        """The larger, if there is a deficit too. Nobody pays the error account's."""
        calls = Call.objects.filter(status=CallStatus.OPEN, due_at__gt=self.world.now, account__in=self.world.numbers)
        for call in {each.account_id: each for each in calls.order_by("account", "amount")}.values():
            if call.pk not in self.answered:
                self.answered.add(call.pk)
                self._plan_answer(call.account_id, call.amount, call.due_at)

    def _plan_answer(self, account: int, amount: int, due_at: datetime) -> None:
        world, answer = self.world, self.world.deal(*_ANSWERS)
        in_time = world.now + timedelta(seconds=world.rng.randint(600, 3600))
        at = {"at the last second": due_at, "a second late": due_at + _SECOND}.get(answer, in_time)
        amount -= answer == "a yen short"
        if answer == "not at all" or not amount:
            return
        if answer == "in time, but word comes late":
            world.queue.call(at, partial(self.bank.pay_by_file, account, amount, world.deal("evening", "days")))
        elif world.rng.random() < 0.6:
            world.queue.call(at, partial(self.bank.pay_by_file, account, amount))
        else:
            self.bank.pay(account, amount)
            world.queue.call(at, partial(self._transfer, account, "transfer_in", amount))

    def _transfer(self, account: int, kind: str, amount: int) -> None:
        world, number, now = self.world, next(self.world.serial), self.world.now
        payment = Payment(number=number, account=account, at=now, size=amount, kind=kind, delivered={"request": now})
        request = partial(transfers.transfer, account, f"T{number}", kind, amount, now)
        world.ask(now, request, lambda: world.record.payments.update({(number, ""): payment}))

    def _trade(self, account: int, *, orders_here: bool, on_tfx: bool) -> None:
        world, rng = self.world, self.world.rng
        lots = [lot for lot in self._lots(account) if self._trades(lot.contract.terms)]
        if lots and rng.random() < 0.4:
            lot = rng.choice(lots)
            terms, what = lot.contract.terms, (_closing(lot), "close", lot.remaining)
        else:
            osaka, tfx = world.market.osaka.contracts, world.market.tfx
            choices = tfx + tfx[1:3] * 2 if on_tfx and rng.random() < 0.5 else osaka + osaka[::3] * 2
            terms = rng.choice([each for each in choices if self._trades(each)])
            what = rng.choice(["buy", "sell"]), "open", 1 if terms.strike and terms in osaka else rng.randint(1, 4)
        if not orders_here:
            self.exchange.trade_by_telephone(account, terms.name, *what)
        elif self.venue == "paper":
            self._order_on_paper(account, Ticket(terms.name, *what, price=world.price(terms.name)))
        else:
            self._order(account, terms, Ticket(terms.name, *what, price=world.price(terms.name)))

    def _hold_into_sq(self) -> None:
        """Left to chance, a short run may settle no future at its one SQ."""
        world, near = self.world, self.world.market.osaka.contracts[0]
        if near.last_trading_day == world.today:
            for account in list(world.numbers)[:4]:
                self.exchange.trade_by_telephone(account, near.name, world.deal("buy", "sell"), "open", 1)

    def _order_on_paper(self, account: int, ticket: Ticket) -> None:
        world, key = self.world, f"O{next(self.world.serial)}"
        world.ask(world.now, partial(placing.place, account, key, [ticket], world.now))
        quote = [key, world.now + _SECOND, ticket.instrument, "trade", ticket.price, world.rng.randint(1, 6)]
        world.send(world.now, "quotes", table("quotes.csv", [_QUOTES, quote]))

    def _order(self, account: int, terms: Terms, ticket: Ticket) -> None:
        world, key = self.world, f"O{next(self.world.serial)}"
        kind = "plain"
        request: Callable[[], object]
        if terms.product.is_nikkei and not terms.strike:
            kind = world.deal("plain", "plain", "strategy") if ticket.opens else world.deal("pair", "pair", "plain")
        if kind == "strategy":
            request = partial(strategy_entry.place, account, key, self._strategy(), world.now)
        elif kind == "pair":
            level = world.price(terms.name) + (-100 if ticket.side == "sell" else 100)
            stop = Ticket(terms.name, ticket.side, "close", ticket.quantity, Condition.STOP, trigger=level)
            request = partial(placing.place, account, key, [ticket, stop], world.now, OrderType.PAIR)
        else:
            request = partial(placing.place, account, key, [ticket], world.now)
        world.ask(world.now, request, self.exchange.collect)
        if world.rng.random() < 0.25:
            world.queue.call(
                world.now + timedelta(minutes=world.rng.randint(1, 8)), partial(self._change, account, key)
            )

    def _strategy(self) -> StrategyTicket:
        world, units = self.world, self.world.rng.randint(1, 3)
        near, call, put, far, *_ = (each.name for each in world.market.osaka.contracts)
        straddles = world.deal("calendar spread", "straddle") == "straddle" and self.venue == "paper"  # not Osaka's
        if straddles and self._trades(Terms.parse(call)):
            return StrategyTicket("tse", ((put, 1, "open"), (call, 1, "open")), world.price(put) + world.price(call))
        legs = (near, -units, "open"), (far, units, "open")
        return StrategyTicket("ose", legs, world.price(far) - world.price(near))

    def _change(self, account: int, key: str) -> None:
        world = self.world
        if order := Order.objects.filter(account=account, reference=key).first():
            reduces = order.quantity > 1 and world.deal("cancel", "reduce") == "reduce"
            change = partial(placing.amend, quantity=order.quantity - 1) if reduces else placing.cancel
            world.ask(world.now, partial(change, order, Actor("customer", world.now)), self.exchange.collect)

    def _instruct(self, account: int) -> None:
        world = self.world
        lots = self._lots(account).filter(contract__product="OPT_TONA", direction="long")
        if not (lot := lots.filter(contract__last_trading_day__gte=world.today).first()) or world.rng.random() < 0.6:
            return
        intent = world.deal("exercise", "decline") if lot.contract.last_trading_day == world.today else "exercise"
        given = Instruction(world.today, account, lot.contract.name, intent, world.rng.randint(1, lot.remaining))
        key = f"I{next(world.serial)}"

        def done() -> None:
            world.record.instructions.append(given)
            world.note("exercise instructions")

        world.ask(world.now, partial(exercise.instruct, account, key, *given[2:], world.now), done)

    def _lots(self, account: int) -> QuerySet[Lot]:
        return (
            Lot.objects.filter(account=account, remaining__gt=0).select_related("contract").order_by("opened_at", "pk")
        )

    def _trades(self, terms: Terms) -> bool:
        """Now. An expiring month of TFX stops at 9:30, and a new series starts the day after it is listed."""
        if Contract.objects.filter(name=terms.name, first_trading_day__gt=self.world.today).exists():
            return False
        return self.world.now < self.world.at(15.75 if terms.product.is_nikkei else 9.5, terms.last_trading_day)


def _closing(lot: Lot) -> str:
    return "sell" if lot.direction == "long" else "buy"
