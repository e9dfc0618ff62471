from django.urls import path

from portal.pages import account, documents, exercise, money, overview, strategy, trading

app_name = "portal"
urlpatterns = [
    path("", overview.home, name="home"),
    path("why/", overview.why, name="why"),
    path("positions/", overview.positions, name="positions"),
    path("exercise/", exercise.instructions, name="exercise"),
    path("exercise/<int:pk>/withdraw/", exercise.withdraw, name="withdraw_exercise"),
    path("executions/", overview.executions, name="executions"),
    path("statements/", documents.documents, name="documents"),
    path("statements/<int:pk>.<str:form>", documents.download, name="document"),
    path("notices/", overview.notices, name="notices"),
    path("simulator/", trading.simulator, name="simulator"),
    path("chain/", trading.chain, name="chain"),
    path("orders/", trading.orders, name="orders"),
    path("orders/new/", trading.ticket, name="ticket"),
    path("orders/strategy/", strategy.builder, name="strategy"),
    path("orders/<int:pk>/amend/", trading.amend, name="amend"),
    path("orders/<int:pk>/cancel/", trading.cancel, name="cancel"),
    path("cash/", money.cash, name="cash"),
    path("withdrawals/new/", money.withdraw, name="withdraw"),
    path("withdrawals/<int:pk>/cancel/", money.cancel_withdrawal, name="cancel_withdrawal"),
    path("account/", account.overview, name="account"),
    path("account/bank/", money.bank, name="bank"),
    path("account/loss-cut/", account.loss_cut_line, name="loss_cut_line"),
    path("account/apply/", account.apply, name="apply"),
    path("account/tokens/new/", account.new_token, name="new_token"),
    path("account/tokens/<int:pk>/revoke/", account.revoke_token, name="revoke_token"),
]
