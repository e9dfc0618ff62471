"""A firm on TFX, in the days before the March 2026 month ends on Wednesday 2026-06-17."""

from datetime import date
from itertools import count

from accounts.models import Account
from ledger.models import Lot
from market.models import Contract
from orders.entry import exercise
from tests.support.firm import LARGE, moment

FUTURE, CALL, PUT = "FUT_TONA_260617", "CAL_TONA_260617_99.125", "PUT_TONA_260617_99.125"
MON, TUE, WED, THU, FRI, MON_15, TUE_16, LAST, SQ_DAY = (f"2026-06-{n:02}" for n in (8, 9, 10, 11, 12, 15, 16, 17, 18))
SCAN = 'margin.house_scan."TFX TONA" = { price_scan_range = 30_000, spread_rate = 9_000 }'
HOUSE = (
    'base = "current"',
    'margin.method = "span"',
    'orders.products = ["FUT_225", "FUT_TONA", "OPT_TONA"]',
    "orders.limits.OPT_TONA.position = 100_000",
    "fees.OPT_TONA = { per_lot = 110 }",
    "fees.FUT_TONA = { per_lot = 220 }",
    "tfx = { trading = true, clearing = true }",
)
HISTORY = "期間指定,made up\n商品名,Product,限月,取引日,公式終値"


class Books:
    def __init__(self, firm):
        self.firm, self.keys = firm, count()

    def __getattr__(self, name):
        return getattr(self.firm, name)

    def set_up(self):
        self.house(*HOUSE, SCAN)
        self.load(
            "accounts",
            "account,name,course,business",
            "D,Sample D,standard,",
            "E,Sample E,standard,",
            "H,House,standard,own",
        )
        for account in "ABCDEH":
            self.fund(account, f"{MON} 08:00:00", 100_000_000)
        self.end(MON)
        return self

    def prices(self, day, close="99.275", **others):
        """`others` are further months, such as m2606."""
        closes = {"26.03": close} if day <= LAST else {}
        closes |= {f"{name[1:3]}.{name[3:]}": each for name, each in (others or {"m2606": "99.100"}).items()}
        self.load(
            "tfx-prices",
            HISTORY,
            *(f"無担保コールオーバーナイト３ヵ月金利先物,x,{m},{day},{p}" for m, p in closes.items()),
        )
        self.load("tfx-volatility", "date,month,volatility,tibor", *(f"{day},{month},0.05,0.9" for month in closes))

    def end(self, day, close="99.275", **others):
        self.prices(day, close, **others)
        return self.close(day, {LARGE: 60000})

    def instruct(self, at, account, quantity, intent="exercise", instrument=CALL):
        self.run_due(at)
        return exercise.instruct(self.id_of(account), f"i{next(self.keys)}", instrument, intent, quantity, moment(at))

    def notice(self, day, quantity, instrument=CALL, **options):
        self.load("assignments", "date,instrument,quantity", f"{day},{instrument},{quantity}", **options)

    def held(self, instrument):
        """Net lots by account."""
        found = {}
        for lot in Lot.objects.filter(contract__name=instrument, remaining__gt=0):
            found[lot.account.number] = found.get(lot.account.number, 0) + lot.remaining * (
                1 if lot.direction == "long" else -1
            )
        return found


def exercised_and_sold(tfx):
    """A exercises 6 of 10 calls, and sells 5 of the futures next day. Gives the account, the option and the day."""
    tfx.trade("A", f"{TUE} 09:00:00", CALL, "buy", "open", 10, "0.15")
    tfx.instruct(f"{TUE} 15:00", "A", 6)
    tfx.end(TUE)
    tfx.run_due(f"{TUE} 17:00")
    tfx.trade("A", f"{WED} 10:00:00", FUTURE, "sell", "close", 5, "99.275")
    tfx.end(WED)
    return Account.objects.get(number="A"), Contract.objects.get(name=CALL), date(2026, 6, 9)
