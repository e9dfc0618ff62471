"""The prices that the feed's latest trades imply."""

from collections import defaultdict
from datetime import datetime, timedelta
from decimal import Decimal

from accounts.rules import IntradayRules
from margin.models import Revaluation
from market.models import Contract, Quote, QuoteKind
from market.products import NIKKEI, catalogue
from market.sessions import trading_day
from orders.market_view import MarketView


def from_the_feed(market: MarketView, rules: IntradayRules, now: datetime) -> Revaluation | None:
    """An unsaved revaluation with its prices and no totals. None unless a future has traded lately.

    It belongs to the day under way even while that day's close is late, for its moves are from the close before and
    mean nothing after the next.
    """
    day, today = market.day_under_way(now), trading_day(market.calendar, now)
    recent = Quote.objects.filter(at__range=(now - timedelta(minutes=rules.fresh_minutes), now))
    traded = (
        recent.exclude(kind__in=[QuoteKind.BID, QuoteKind.ASK]).order_by("contract", "-at", "-id").distinct("contract")
    )
    trades = [each for each in traded.select_related("contract") if trading_day(market.calendar, each.at) == today]
    futures = [trade for trade in trades if not trade.contract.terms.product.is_option]
    references = market.references([trade.contract for trade in futures])
    moves: dict[str, list[Decimal]] = defaultdict(list)
    for trade, reference in zip(futures, references, strict=True):
        if reference and reference.is_settled:
            moves[trade.contract.terms.product.underlying].append(trade.price - reference.settlement)
    if not moves:
        return None
    # The median, so that one stray trade in a thin month does not move every price.
    move = {underlying: sorted(each)[len(each) // 2] for underlying, each in moves.items()}
    index_move = move.pop(NIKKEI, Decimal(0))
    others = [key for key, product in catalogue().items() if product.underlying in move and not product.is_option]
    months = list(Contract.objects.filter(product__in=others, last_trading_day__gte=day))
    prices = {
        contract.pk: str(reference.settlement + move[contract.terms.product.underlying])
        for contract, reference in zip(months, market.references(months), strict=True)
        if reference
    }
    prices |= {trade.contract_id: str(trade.price) for trade in trades}
    return Revaluation(at=now, trading_day=day, index_move=index_move, trades=prices, accounts=0, shortfall=0)
