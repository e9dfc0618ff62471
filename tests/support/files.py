"""Made-up market files, in the publishers' layouts."""

import zlib
from collections import defaultdict
from datetime import datetime, timedelta

from dateutil.relativedelta import relativedelta

from basics.files import InputFile

HEADER = (
    "銘柄コード,銘柄名称,PUT/CAL,限月,権利行使価格,清算価格,理論価格,原資産価格,ボラティリティ,金利,残日数,原資産名称"
)
SPAN_CODES = {
    "FUT_225": ("NK225F", "1"),
    "FUT_225M": ("NK225MF", "0.1"),
    "FUT_225MC": ("NK225MCF", "0.01"),
    "OPT_225": ("NK225E", "1"),
    "OPT_225M": ("NK225MWE", "0.1"),
    "FUT_GLD": ("GLDF", "1"),
    "FUT_TONA": ("TONAF", "1"),
    "OPT_TONA": ("TONAO", "1"),
}
MONTHS_ON = {"TOA3M": -3, "TONA": -3, "TSR2": 1, "CORN": 1}  # from the last trading day to 限月
ONE_TIER = """
<intraTiers><tier><tn>1</tn><sPe>200001</sPe><ePe>209912</ePe></tier></intraTiers>
<somTiers><tier><tn>1</tn><rate><r>1</r><val>10000</val></rate></tier></somTiers>
<dSpread><spread>1</spread><chargeMeth>F</chargeMeth><rate><r>1</r><val>50000</val></rate>
<tLeg><cc>NK225</cc><tn>1</tn><rs>A</rs><i>1</i></tLeg><tLeg><cc>NK225</cc><tn>1</tn><rs>B</rs><i>1</i></tLeg></dSpread>
"""


def text_file(name, text, encoding="utf-8"):
    return InputFile(name, text.encode(encoding))


def code_of(name):
    return f"1{zlib.crc32(name.encode()) % 10**8:08}"


def _parts(name):
    kind, symbol, *rest = name.split("_")
    product = f"{'FUT' if kind == 'FUT' else 'OPT'}_{symbol}"
    if not rest:
        return product, kind, "-", ""
    last, *strike = rest
    day = datetime.strptime(last, "%y%m%d") + timedelta(symbol.startswith("225"))  # noqa: DTZ007
    day += relativedelta(months=MONTHS_ON.get(symbol, 0))
    return product, kind, f"{day:%Y%m%d}"[: 8 if product == "OPT_225M" else 6], "".join(strike)


def price_text(prices, index=60000):
    lines = ["＊ Made up for a test.,,,,,,,,,,,", "＊ Not published by JPX.,,,,,,,,,,,", HEADER]
    for name, price in prices.items():
        _, kind, period, strike = _parts(name)
        right, volatility = ("", "") if kind == "FUT" else (kind, 25)
        spot = index if "_225" in name else ""
        lines.append(f"{code_of(name)},{name},{right},{period},{strike},{price},1,{spot},{volatility},1,,日経225")
    return "\r\n".join([*lines, "1651200A7,FUT_DBAI_401228,,204012,,4000,,,,,,ドバイ原油", ""])


def price_file(day, prices, index=60000):
    return text_file(f"rb{str(day).replace('-', '')}.csv", price_text(prices, index), "cp932")


def linear(scan_range):
    """The array of something that loses a third of `scan_range` for each third that the price falls."""
    thirds = [0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3]
    return [-scan_range * n // 3 for n in thirds] + [-scan_range * 99 // 100, scan_range * 99 // 100]


def usual_array(name):
    """3,000,000 yen for a large future; a call moves as half of one, and a put as minus half."""
    product, kind, _, _ = _parts(name)
    delta = {"FUT": 1, "CAL": 0.5, "PUT": -0.5}[kind]
    return linear(round(3_000_000 * delta * float(SPAN_CODES[product][1]))), delta


def span_text(day, arrays, commodity=ONE_TIER):
    """`arrays` has (losses, delta) by contract name."""
    families = defaultdict(list)
    for name, (losses, delta) in arrays.items():
        product, kind, period, strike = _parts(name)
        array = f"<ra><r>1</r>{''.join(f'<a>{loss}</a>' for loss in losses)}<d>{delta}</d></ra>"
        option = f"<series><pe>{period}</pe><opt><o>{kind[0]}</o><k>{strike}</k>{array}</opt></series>"
        families[product].append(f"<fut><cId>{period}</cId><pe>{period}</pe>{array}</fut>" if kind == "FUT" else option)
    exchange, links = [], []
    for product, contracts in families.items():
        (code, scale), tag = SPAN_CODES[product], "futPf" if product.startswith("FUT") else "oopPf"
        exchange += [f"<{tag}><pfId>{code}</pfId><pfCode>{code}</pfCode>", *contracts, f"</{tag}>"]
        links.append(f"<pfLink><exch>OSE</exch><pfId>{code}</pfId><sc>{scale}</sc></pfLink>")
    return "\n".join(
        [
            f"<spanFile><pointInTime><date>{str(day).replace('-', '')}</date><isSetl>1</isSetl>",
            *("<clearingOrg><exchange><exch>OSE</exch>", *exchange, "</exchange>"),
            *("<ccDef><cc>NK225</cc><currency>JPY</currency>", *links, commodity, "</ccDef>"),
            "</clearingOrg></pointInTime></spanFile>",
        ]
    )


def span_file(day, names):
    text = span_text(day, {name: usual_array(name) for name in names if "_225" in name})
    return text_file(f"jsc.{str(day).replace('-', '')}.s.spn", text)


def scenario_text(day, values, stress=0, groups=None, spread_risk=None):
    """`values` has a row for each contract name, ending in `stress` stress values. With `spread_risk` it is AS-VaR."""
    lines = ["#Record ID,Record Name,Date,File Type", f"0,DATE,{day.replace('-', '')},S"]
    for name in values:
        product, kind, period, strike = _parts(name)
        group, method = (groups or {}).get(name, "IDX_IDX"), "A" if spread_risk else "H"
        lines.append(
            f"1,INSTRUMENT,{code_of(name)},NK225,{SPAN_CODES[product][0]},{kind},,{period},,{strike},1,{group},{method}"
        )
    lines += [f"6,SFR,NK225,{spread_risk}"] if spread_risk else []
    for name, row in values.items():
        code, historical, delta = code_of(name), len(row) - stress, SPAN_CODES[_parts(name)[0]][1]
        for n, value in enumerate(row):
            scenario = f"{n},H" if n < historical else f"{n - historical},S"
            lines.append(f"7,ASPL,{code},{n},{value},{delta}" if spread_risk else f"3,HSPL,{code},{scenario},{value}")
    return "\r\n".join([*lines, ""])
