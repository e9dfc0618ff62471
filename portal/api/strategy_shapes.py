"""The API's shapes for strategies."""

from typing import Any

from rest_framework.serializers import (
    BooleanField,
    CharField,
    ChoiceField,
    DateField,
    FloatField,
    IntegerField,
    ListField,
    ModelSerializer,
    Serializer,
)

from ledger.execution_file import MOST_LOTS
from ledger.terms import Effect, Side
from orders.models import StrategyOrder
from orders.terms import Ending, OrderStatus, StrategyTicket, Validity
from portal.api.serializers import BIG, BuyingPowerSerializer, OrderSerializer, price_field
from strategies.catalogue import VENUES
from strategies.strategy import MOST_LEGS


class DefinitionSerializer(Serializer[Any]):
    venue = ChoiceField(VENUES)
    key, name, japanese_name, variant = CharField(), CharField(), CharField(), CharField(allow_blank=True)
    code, trs = CharField(allow_null=True), CharField(allow_null=True)
    legs = ListField(child=CharField(), help_text="Of the bought strategy: ratio, C, P, F or U, strike and month.")
    where = ListField(child=CharField())
    repeat = ListField(child=IntegerField(), help_text="How many times over the legs may come.")
    hedge = IntegerField(help_text="1 if it buys the underlying, -1 if it sells it.")
    implied_in, implied_out = BooleanField(), BooleanField()


class LegSerializer(Serializer[Any]):
    instrument = CharField(source="terms.name")
    quantity = IntegerField(help_text="Negative if sold.")


class StrategySerializer(Serializer[Any]):
    venue, key = CharField(source="definition.venue"), CharField(source="definition.key")
    name, code = CharField(source="definition.name"), CharField(source="definition.code", allow_null=True)
    side = ChoiceField(Side.choices, source="side_name")
    units = IntegerField()
    legs = LegSerializer(many=True)


class BuildRequestSerializer(Serializer[Any]):
    venue = ChoiceField(VENUES)
    key = CharField(max_length=60)
    product = CharField(max_length=30)
    last_trading_days = ListField(child=DateField(), max_length=MOST_LEGS, default=list, help_text="For m1, m2 and on.")
    strikes = ListField(child=price_field(), max_length=MOST_LEGS, default=list, help_text="For k1, k2 and on.")
    side = ChoiceField(Side.choices, default=Side.BUY)
    units = IntegerField(min_value=1, max_value=MOST_LOTS, default=1)
    volumes = ListField(child=IntegerField(min_value=1, max_value=MOST_LOTS), max_length=MOST_LEGS, default=list)
    underlying = CharField(max_length=60, default="", allow_blank=True)
    delta = price_field(default=None, allow_null=True)


class LegRequestSerializer(Serializer[Any]):
    instrument = CharField(max_length=60)
    quantity = IntegerField(**BIG, help_text="Negative to sell.")
    effect = ChoiceField(Effect.choices, default=Effect.OPEN)


class StrategyRequestSerializer(Serializer[Any]):
    venue = ChoiceField(VENUES)
    legs = ListField(child=LegRequestSerializer(), min_length=1, max_length=MOST_LEGS, help_text="In any order.")
    price = price_field(default=None, allow_null=True, help_text="Of one bought unit. Null for a market order.")
    validity = ChoiceField(Validity.choices, default=Validity.SESSION)
    delta = price_field(default=None, allow_null=True, help_text="Of one bought unit, for a volatility trade.")
    hedge_price = price_field(default=None, allow_null=True)


def ticket_of(request: dict[str, Any]) -> StrategyTicket:
    legs = tuple((leg["instrument"], leg["quantity"], leg["effect"]) for leg in request["legs"])
    return StrategyTicket(legs=legs, **{name: value for name, value in request.items() if name != "legs"})


class StrategyOrderSerializer(ModelSerializer[StrategyOrder]):
    price, delta, hedge_price = (price_field(allow_null=True) for _ in range(3))
    filled = IntegerField()
    status = ChoiceField(OrderStatus.choices, source="first_leg.status")
    ending = ChoiceField(Ending.choices, source="first_leg.ending", allow_blank=True)
    legs = OrderSerializer(source="orders", many=True)

    class Meta:
        model = StrategyOrder
        exclude = ["account"]


class GreeksSerializer(Serializer[Any]):
    delta, gamma, vega, theta = (FloatField() for _ in range(4))


class OutlookSerializer(Serializer[Any]):
    by_own_price = BooleanField(help_text="Whether the levels are the strategy's price, and not the underlying's.")
    levels, at_expiry = ListField(child=FloatField()), ListField(child=FloatField())
    today = ListField(child=FloatField(), allow_null=True)
    greatest_gain, greatest_loss = (IntegerField(allow_null=True, help_text="Null if unlimited.") for _ in range(2))
    break_evens = ListField(child=price_field())
    greeks = GreeksSerializer(allow_null=True, help_text="In yen.")


class AnalysisSerializer(Serializer[Any]):
    strategy = StrategySerializer()
    outlook = OutlookSerializer()
    margin = BuyingPowerSerializer(help_text="With the order.")
