"""Many customers who have missed their calls together."""

from datetime import date

from ledger.trading_day import TradingDay
from orders.models import CloseOut, Instruction, Order
from tests.closing_out import chain
from tests.closing_out.desk import missed
from tests.support.firm import CASH_HEADER, EXECUTIONS_HEADER, MON, WED


def crowd(firm, books, *settings, each_has=0, **options):
    """Account Nn holds the nth list of names and signed lots. Their liquidation is at Wednesday's open."""
    firm.load("accounts", "account,name,course", *(f"N{n},Sample,standard" for n in range(len(books))))
    if each_has:
        moves = [(n, kind) for n in range(len(books)) for kind in ("deposit", "transfer_in")]
        firm.load("cash", CASH_HEADER, *(f"{kind}{n},N{n},{MON} 08:00:00,{kind},{each_has}" for n, kind in moves))
    rows = [
        f"X{n}-{m},N{n},{MON} 09:00:00,{name},{'buy' if lots > 0 else 'sell'},open,{abs(lots)},{chain.PRICES[name]}"
        for n, held in enumerate(books)
        for m, (name, lots) in enumerate(held)
    ]
    firm.load("executions", EXECUTIONS_HEADER, *rows)
    return missed(firm, {}, *settings, **options)


def outcome():
    """Every column of the orders, the outbox and the close-outs, except those that depend on ids."""

    def rows(found, *more):
        columns = [each.attname for each in found.model._meta.concrete_fields]
        return list(
            found.values(*(each for each in columns if each not in ("id", "close_out_id", "order_id", "seen")), *more)
        )

    return (
        rows(Order.objects.order_by("account", "pk")),
        rows(Instruction.objects.order_by("order__account", "pk"), "order__reference"),
        rows(CloseOut.objects.order_by("account", "pk")),
    )


def wednesday():
    return TradingDay.load(date.fromisoformat(WED))
