"""An account's summary, with what limits it for now."""

from typing import Any

from drf_spectacular.utils import extend_schema_field, extend_schema_serializer
from rest_framework.serializers import CharField, Serializer, SerializerMethodField

from orders.funds.figures import Figures
from orders.funds.limits import LimitKind, limits_on
from portal.api.serializers import AccountSerializer


class LimitSerializer(Serializer[Any]):
    kind = CharField(help_text=f"One of {', '.join(LimitKind.values)}. More may be added.")
    why = CharField()
    meanwhile = CharField(help_text="What the customer can and cannot do.")


@extend_schema_serializer(component_name="Account")
class SummarySerializer(AccountSerializer):
    limits = SerializerMethodField(help_text="Under any of them the account cannot open positions or transfer out.")

    @extend_schema_field(LimitSerializer(many=True))
    def get_limits(self, figures: Figures) -> Any:
        return LimitSerializer(limits_on(figures.standing), many=True).data
