"""Judging a close without a margin model, for an account that holds what cannot even be estimated."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from ledger.terms import Effect
from market.models import Contract
from market.products import Kind
from orders.funds.at_latest_prices import Funds
from orders.funds.standing import Standing, WorkingOrder


def might_bare_a_position(standing: Standing, closes: Sequence[WorkingOrder], valued: Funds) -> bool:
    """Whether they could take away the hedge of something that `valued` leaves out, or that it cannot see.

    Each may fill without the others, or together with every working close on its side of its contract.
    """
    together: dict[object, list[WorkingOrder]] = defaultdict(list)
    for order in closes:
        together[order.reference if order.strategy is None else order.strategy].append(order)
    every_close = [order for order in (*standing.working, *closes) if order.effect == Effect.CLOSE]
    for legs in together.values():
        sides = {(leg.contract_id, leg.side) for leg in legs}
        alike = {o.pair or o.reference: o for o in every_close if (o.contract_id, o.side) in sides}
        if _bares(standing, legs, valued) or _bares(standing, list(alike.values()), valued):
            return True
    return False


def _bares(standing: Standing, closes: Sequence[WorkingOrder], valued: Funds) -> bool:
    """If they all filled.

    A long option needs no hedge, and has been given no credit as one. So only an underlying in which a future or a
    short option is left out is in doubt, and not even that if its positions all lean one way, or if none would be left
    but long options.
    """
    before, after = Counter[Contract](), Counter[Contract]()
    for lot in standing.lots:
        before[standing.market.contracts([lot.contract_id])[0]] += lot.signed
    after.update(before)
    for order in closes:
        after[standing.market.contracts([order.contract_id])[0]] += order.signed
    in_doubt = {
        each.terms.product.underlying
        for each in valued.left_out
        if _can_owe(each, before[each]) or _can_owe(each, after[each])
    }
    for underlying in in_doubt:
        held = [each for each in after if each.terms.product.underlying == underlying]
        if all(after[each] == before[each] for each in held) or not any(_can_owe(each, after[each]) for each in held):
            continue
        leans = {(before[each] > 0) != (each.kind == Kind.PUT) for each in held if before[each]}
        if len(leans) > 1 or any(
            abs(after[each]) > abs(before[each]) or after[each] * before[each] < 0 for each in held
        ):
            return True
    return False


def _can_owe(contract: Contract, net: int) -> bool:
    return net < 0 or (net > 0 and contract.kind == Kind.FUTURE)
