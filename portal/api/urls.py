from django.urls import path

from portal.api import account, gateway, staff, strategies, trading

app_name = "api"
urlpatterns = [
    path("account/", account.Summary.as_view()),
    path("account/payout-bank/", account.PayoutBank.as_view()),
    path("positions/", account.Positions.as_view()),
    path("valuations/", account.Valuations.as_view()),
    path("calls/", account.Calls.as_view()),
    path("executions/", account.Executions.as_view()),
    path("journal/", account.Journal.as_view()),
    path("notices/", account.Notices.as_view()),
    path("prices/", account.Prices.as_view()),
    path("orders/", trading.Orders.as_view()),
    path("orders/preview/", trading.Preview.as_view()),
    path("orders/<int:pk>/", trading.OneOrder.as_view()),
    path("orders/<int:pk>/cancel/", trading.Cancellation.as_view()),
    path("positions/strategies/", strategies.Found.as_view()),
    path("strategies/", strategies.Catalogue.as_view()),
    path("strategies/build/", strategies.Build.as_view()),
    path("strategies/analysis/", strategies.Analysis.as_view()),
    path("strategy-orders/", strategies.StrategyOrders.as_view()),
    path("strategy-orders/preview/", strategies.Preview.as_view()),
    path("strategy-orders/<int:pk>/cancel/", strategies.Cancellation.as_view()),
    path("simulations/", trading.Simulation.as_view()),
    path("transfers/", account.Transfers.as_view()),
    path("withdrawals/", account.Withdrawals.as_view()),
    path("withdrawals/<int:pk>/cancel/", account.WithdrawalCancellation.as_view()),
    path("documents/", account.Documents.as_view()),
    path("applications/", account.Applications.as_view()),
    path("course-changes/", account.CourseChanges.as_view()),
    path("staff/imports/", staff.Imports.as_view()),
    path("staff/reports/", staff.Reports.as_view()),
    path("gateway/instructions/", gateway.Instructions.as_view()),
    path("gateway/strategy-instructions/", gateway.StrategyInstructions.as_view()),
    path("gateway/reports/", gateway.Reports.as_view()),
]
