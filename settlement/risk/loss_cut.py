"""The active course's loss-cut (ロスカット). It takes two revaluations in a row, and no stale loss counts."""

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta

from django.db.models import Q

from accounts.models import Account, Course
from accounts.rules import IntradayRules
from basics.locks import accounts_locked, paying
from margin.models import Revaluation
from margin.readings import from_json, reading_for
from market.products import NIKKEI
from market.sessions import session_for
from orders.closing_out import states
from orders.closing_out.working import work_on
from orders.funds.at_latest_prices import Funds
from orders.funds.figures import Margin
from orders.funds.latest_prices import is_stale, keeps_up, stale_at_their_best
from orders.funds.standing import Standing
from orders.funds.transfers import stored_transfers
from orders.loss_cut_lines import is_below, levels
from orders.models import CloseOut
from orders.terms import CloseOutCause
from oversight.notices import NoticeKind, notify
from oversight.trail import Actor


def below_their_lines(
    figures: Mapping[int, tuple[int, int]], left_out: Collection[int], rules: IntradayRules, revaluation: Revaluation
) -> list[int]:
    """`figures` has margin received and the requirement. One `left_out` of them goes by as much as can be valued."""
    if not rules.loss_cut_level:
        return []
    ever_active = Q(course=Course.ACTIVE) | Q(coursechange__course=Course.ACTIVE)
    accounts = set(Account.objects.filter(ever_active, pk__in=[*figures, *left_out]).values_list("pk", flat=True))
    lines = levels(accounts, rules)
    below = [pk for pk, (received, required) in figures.items() if pk in lines and received < required * lines[pk]]
    one_by_one = accounts.intersection(left_out)
    if not all(keeps_up(each, revaluation) for each in from_json(revaluation.readings).values()):
        # The figures may have stale losses in them, and those must not stand in for the first of two looks.
        one_by_one, below = one_by_one.union(below), []
    for account in sorted(one_by_one):
        with _contained():
            if is_below(lines[account], _margin(Standing.load(account, revaluation.at))):
                below.append(account)
    return below


def note_those_below(
    below: Collection[int], revaluation: Revaluation, before: Revaluation | None, rules: IntradayRules
) -> list[int]:
    """Gives those that have been below in each revaluation for `confirm_seconds`."""
    earlier = before.below_the_line if before else {}
    revaluation.below_the_line = {str(pk): earlier.get(str(pk), revaluation.at.isoformat()) for pk in below}
    revaluation.save(update_fields=["below_the_line"])
    since = {pk: datetime.fromisoformat(revaluation.below_the_line[str(pk)]) for pk in below}
    return [pk for pk in below if _has_stood(since[pk], revaluation, rules)]


def awaits_a_second_look(revaluation: Revaluation, rules: IntradayRules) -> bool:
    """It was the first to find some account below its line, or the first to believe a price again."""
    if not revaluation.below_the_line:
        return False
    times = [datetime.fromisoformat(each) for each in set(revaluation.below_the_line.values())]
    times += [each.fresh_since for each in from_json(revaluation.readings).values() if each.fresh_since]
    return not all(_has_stood(each, revaluation, rules) for each in times)


def cut_losses(below_the_line: Collection[int], rules: IntradayRules, now: datetime) -> None:
    for account in sorted(below_the_line):
        with _contained():
            _cut(account, rules, now)


def _cut(account_id: int, rules: IntradayRules, now: datetime) -> None:
    """Judged again under the account's lock, for the customer may have paid or closed in the meantime."""
    with accounts_locked(account_id):
        if account_id in paying():
            return  # the next revaluation knows whether it was enough
        standing = Standing.load(account_id, now)
        standing = replace(standing, cash=standing.cash + stored_transfers(account_id))
        session = session_for(standing.market.calendar, now)
        is_active = standing.course_on(session.trading_day) == Course.ACTIVE
        if not (rules.loss_cut_level and is_active and session.is_continuous(now) and _is_priced(standing, rules)):
            return
        if is_below(levels([account_id], rules)[account_id], margin := _margin(standing)):
            _close_everything(account_id, margin, now)


def _margin(standing: Standing) -> Margin:
    """On as much as can be valued, with no working order to stand in the way, and with no stale loss."""
    funds = Funds(replace(standing, working=[]), in_part=True)
    funds.prices = funds.prices | stale_at_their_best(funds.standing, funds.contracts)
    return Margin.of(funds)


def _close_everything(account_id: int, margin: Margin, now: datetime) -> None:
    if states.unfinished().filter(account=account_id, contracts__isnull=True, only_restores=False).exists():
        return
    account = Account.objects.get(pk=account_id)
    (close_out,) = states.start([CloseOut(account=account, cause=CloseOutCause.LOSS_CUT)], now)
    Actor("schedule", now).record("loss-cut", account, f"{margin.funds.margin_received:,} yen of margin")
    notify(NoticeKind.LOSS_CUT, f"close-out {close_out.pk}", account_id, account.email, now, time=now)
    work_on(account_id, now)


def _is_priced(standing: Standing, rules: IntradayRules) -> bool:
    """Something that it holds has a fresh price, and each such price has had two revaluations."""
    if not standing.revaluation_id:
        return False
    moved = standing.market.revalued(standing.revaluation_id)
    contracts = standing.market.contracts([lot.contract_id for lot in standing.lots])
    readings = {reading for each in contracts if (reading := reading_for(each.terms.product, moved.readings))}
    stale = {each for each in readings if is_stale(each, standing)}
    if moved.readings.get(NIKKEI) in stale and any(each.terms.product.follows_index for each in contracts):
        return False  # one may hedge the other, and nothing says how far the Nikkei 225 has gone
    fresh = [_has_stood(each.fresh_since, moved.revaluation, rules) for each in readings - stale if each.fresh_since]
    return bool(fresh) and all(fresh)


def _has_stood(since: datetime, revaluation: Revaluation, rules: IntradayRules) -> bool:
    return revaluation.at - since >= timedelta(seconds=rules.confirm_seconds)


@contextmanager
def _contained() -> Iterator[None]:
    """One account's trouble must not leave those after it uncut. The next revaluation tries it again."""
    try:
        yield
    except Exception:
        logging.getLogger("kakeme").exception("loss-cut failed")
