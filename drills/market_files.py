"""The made-up market's files in their publishers' layouts, whole or with one contract's values left out."""

from dataclasses import replace
from decimal import Decimal

from basics.files import InputFile
from drills.market import Day, table
from kakeme.demo.market import MarketDay
from market.calendar import Calendar
from market.products import Terms

_SCAN_POINTS = 1_800
# Each scenario's move in thirds of the scan range, and the share of its loss that counts.
_SCENARIOS = [*((thirds, 1.0) for thirds in (0, 1, -1, 2, -2, 3, -3) for _ in range(2)), (9, 0.33), (-9, 0.33)]
_SPAN = """\
<spanFile><pointInTime><date>{day:%Y%m%d}</date><isSetl>1</isSetl><clearingOrg><exchange><exch>OSE</exch>
<futPf><pfId>1</pfId><pfCode>NK225MF</pfCode>{futures}</futPf>
<oopPf><pfId>2</pfId><pfCode>NK225E</pfCode>{options}</oopPf>
</exchange><ccDef><cc>NK225</cc><currency>JPY</currency>
<pfLink><exch>OSE</exch><pfId>1</pfId><sc>0.1</sc></pfLink><pfLink><exch>OSE</exch><pfId>2</pfId><sc>1</sc></pfLink>
<intraTiers><tier><tn>1</tn><sPe>200001</sPe><ePe>209912</ePe></tier></intraTiers>
<somTiers><tier><tn>1</tn><rate><r>1</r><val>400000</val></rate></tier></somTiers>
<dSpread><spread>1</spread><chargeMeth>F</chargeMeth><rate><r>1</r><val>60000</val></rate>
<tLeg><cc>NK225</cc><tn>1</tn><rs>A</rs><i>1</i></tLeg><tLeg><cc>NK225</cc><tn>1</tn><rs>B</rs><i>1</i></tLeg></dSpread>
</ccDef></clearingOrg></pointInTime></spanFile>
"""


def prices(market: MarketDay, calendar: Calendar, without: Terms | None = None) -> InputFile:
    rows = market.price_rows(calendar)
    for row in rows:
        if without and row[1:2] == [without.name]:
            row[5] = ""
    return table(f"rb{market.date:%Y%m%d}.csv", rows)


def risk(market: MarketDay, calendar: Calendar, without: Terms | None = None) -> InputFile:
    futures = options = ""
    for terms in (each for each in market.contracts if each != without):
        period, array = terms.period(calendar), _array(market, terms)
        if terms.strike is None:
            futures += f"<fut><cId>{period}</cId><pe>{period}</pe>{array}</fut>"
        else:
            options += (
                f"<series><pe>{period}</pe><opt><o>{terms.kind[0]}</o><k>{terms.strike}</k>{array}</opt></series>"
            )
    text = _SPAN.format(day=market.date, futures=futures, options=options)
    return InputFile(f"jsc.{market.date:%Y%m%d}.s.spn", text.encode())


def _array(market: MarketDay, terms: Terms) -> str:
    close = market.at_close
    moved = {n: replace(close, index=close.index + _SCAN_POINTS * n / 3).price(terms) for n in dict(_SCENARIOS)}
    losses = (round((moved[0] - moved[n]) * terms.multiplier * share) for n, share in _SCENARIOS)
    delta = (moved[1] - moved[-1]) / (_SCAN_POINTS * 2 / 3) if terms.strike else 1
    return f"<ra><r>1</r>{''.join(f'<a>{loss}</a>' for loss in losses)}<d>{delta:.4f}</d></ra>"


def tfx_prices(market: Day) -> InputFile:
    rows = (
        ["無担保コールオーバーナイト３ヵ月金利先物", each.month, market.date, at] for each, at in market.rates.items()
    )
    return table(f"tfx_prices_{market.date:%Y%m%d}.csv", [["商品名", "限月", "取引日", "公式終値"], *rows])


def tfx_volatilities(market: Day) -> InputFile:
    rows = ([market.date, each.month, "0.25", "0.9"] for each in market.rates)
    return table(f"tfx_volatility_{market.date:%Y%m%d}.csv", [["date", "month", "volatility", "tibor"], *rows])


def sq_value(market: Day) -> tuple[Decimal, InputFile]:
    value = Decimal(f"{market.osaka.at_open.index:.2f}")
    return value, table("sq.csv", [["date", "underlying", "value"], [market.date, "日経225", value]])
