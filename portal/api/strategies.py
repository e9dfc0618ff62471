"""A customer's strategies."""

from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.models import Scope
from basics import clock
from orders.entry import placing
from orders.funds.figures import Figures, Margin
from orders.strategies import strategy_entry
from orders.strategies.builder import build_today, offered
from orders.strategies.outlook import outlook_of
from orders.strategies.strategy_entry import StrategyProposal
from portal.api import strategy_shapes as shapes
from portal.api.base import ERRORS, CustomerRoute, OwnRows, writes

_ANALYSED = extend_schema(
    request=shapes.StrategyRequestSerializer, responses={200: shapes.AnalysisSerializer, **ERRORS}
)


class Catalogue(CustomerRoute):
    pagination_class = None

    @extend_schema(responses={200: shapes.DefinitionSerializer(many=True), **ERRORS})
    def get(self, request: Request) -> Response:
        """The rows that fit a product that the firm offers."""
        return Response(shapes.DefinitionSerializer(list(offered(clock.now())), many=True).data)


class Found(CustomerRoute):
    pagination_class = None

    @extend_schema(responses={200: shapes.StrategySerializer(many=True), **ERRORS})
    def get(self, request: Request) -> Response:
        """The strategies that the net positions make up."""
        return Response(shapes.StrategySerializer(Figures(self.account.pk, clock.now()).strategies, many=True).data)


class Build(CustomerRoute):
    write_scope = Scope.READ

    @extend_schema(request=shapes.BuildRequestSerializer, responses={200: shapes.StrategySerializer, **ERRORS})
    def post(self, request: Request) -> Response:
        """The legs of a row, from its months and strikes."""
        strategy = build_today(clock.now(), **self.given(shapes.BuildRequestSerializer))
        return Response(shapes.StrategySerializer(strategy).data)


class Analysis(CustomerRoute):
    write_scope = Scope.READ

    @_ANALYSED
    def post(self, request: Request) -> Response:
        """Names the legs, and gives their payoff, greeks and margin: at any hour, even if they are unaffordable."""
        ticket = shapes.ticket_of(self.given(shapes.StrategyRequestSerializer))
        return _analysis(strategy_entry.priced(strategy_entry.propose(self.account.pk, ticket, clock.now())))


class Preview(CustomerRoute):
    write_scope = Scope.READ

    @_ANALYSED
    def post(self, request: Request) -> Response:
        """Makes every check and places nothing."""
        ticket = shapes.ticket_of(self.given(shapes.StrategyRequestSerializer))
        return _analysis(strategy_entry.preview(self.account.pk, ticket, clock.now()))


def _analysis(asked: StrategyProposal) -> Response:
    parts = {"strategy": asked.strategy, "outlook": outlook_of(asked), "margin": Margin.of(asked.proposal.funds)}
    return Response(shapes.AnalysisSerializer(parts).data)


class StrategyOrders(OwnRows):
    serializer_class, write_scope = shapes.StrategyOrderSerializer, Scope.TRADE

    @writes(shapes.StrategyRequestSerializer, shapes.StrategyOrderSerializer, 201)
    def post(self, request: Request) -> Response:
        given = self.given(shapes.StrategyRequestSerializer)

        def place(key: str) -> Any:
            order = strategy_entry.place(self.account.pk, key, shapes.ticket_of(given), clock.now())
            return shapes.StrategyOrderSerializer(order).data

        return self.once(given, place, 201)


class Cancellation(CustomerRoute):
    write_scope = Scope.TRADE

    @writes(None, shapes.StrategyOrderSerializer)
    def post(self, request: Request, pk: int) -> Response:
        order = get_object_or_404(self.account.strategyorder_set, pk=pk)

        def cancel(key: str) -> Any:
            placing.cancel(order.first_leg, self.actor)
            return shapes.StrategyOrderSerializer(self.account.strategyorder_set.get(pk=pk)).data

        return self.once(None, cancel)
