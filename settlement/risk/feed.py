"""The prices that the feed's latest trades imply."""

from collections import defaultdict
from datetime import datetime, timedelta
from decimal import Decimal

from accounts.rules import IntradayRules
from margin.models import Revaluation
from market.models import Quote, QuoteKind, SettlementPrice
from market.products import NIKKEI, catalogue
from market.sessions import trading_day
from orders.market_view import MarketView


def from_the_feed(market: MarketView, rules: IntradayRules, now: datetime) -> Revaluation | None:
    """An unsaved revaluation with its prices and no totals. None unless a future has traded lately."""
    day = market.day_under_way(now)
    recent = Quote.objects.filter(at__range=(now - timedelta(minutes=rules.fresh_minutes), now))
    traded = (
        recent.exclude(kind__in=[QuoteKind.BID, QuoteKind.ASK]).order_by("contract", "-at", "-id").distinct("contract")
    )
    trades = [each for each in traded.select_related("contract") if trading_day(market.calendar, each.at) == day]
    futures = [trade for trade in trades if not trade.contract.terms.product.is_option]
    references = market.references([trade.contract for trade in futures])
    moves: dict[str, list[Decimal]] = defaultdict(list)
    for trade, reference in zip(futures, references, strict=True):
        if reference:
            moves[trade.contract.terms.product.underlying].append(trade.price - reference.settlement)
    if not moves:
        return None
    # The median, so that one stray trade in a thin month does not move every price.
    move = {underlying: sorted(each)[len(each) // 2] for underlying, each in moves.items()}
    index_move = move.pop(NIKKEI, Decimal(0))
    others = [key for key, product in catalogue().items() if product.underlying in move and not product.is_option]
    settled = SettlementPrice.objects.filter(day=market.published or day, contract__product__in=others)
    prices = {
        pk: str(price + move[catalogue()[key].underlying])
        for pk, key, price in settled.values_list("contract", "contract__product", "price")
    }
    prices |= {trade.contract_id: str(trade.price) for trade in trades}
    return Revaluation(at=now, trading_day=day, index_move=index_move, trades=prices, accounts=0, shortfall=0)
