"""A made-up market of 5,000 contracts in three quarterly months, and its files."""

import zipfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np

from kakeme.demo.market import MarketDay, Moment
from market.calendar import Calendar
from market.products import Kind, Terms, catalogue

SQ_DAY = date(2026, 6, 12)
CONTRACTS = 5000
INDEX, HISTORICAL, STRESS = 40_000, 1250, 12
VAR_PARAMETERS = "0,VAR,L01,IDX,97.5,2\r\n0,VAR,L02,IDX_IDX,97.5,2\r\n"
_LAST_DAYS = (date(2026, 6, 11), date(2026, 9, 10), date(2026, 12, 10))
_MOVES = np.array([0, 0, 1, 1, -1, -1, 2, 2, -2, -2, 3, 3, -3, -3, 2.97, -2.97]) * 800
_COMMODITY = """
<intraTiers><tier><tn>1</tn></tier></intraTiers>
<somTiers><tier><tn>1</tn><rate><r>1</r><val>50000</val></rate></tier></somTiers>
<dSpread><spread>1</spread><chargeMeth>F</chargeMeth><rate><r>1</r><val>60000</val></rate>
<tLeg><cc>NK225</cc><tn>1</tn><rs>A</rs><i>1</i></tLeg><tLeg><cc>NK225</cc><tn>1</tn><rs>B</rs><i>1</i></tLeg></dSpread>
"""


def days_before_sq(days: int) -> date:
    return list(Calendar().business_days(date(SQ_DAY.year - 1, 1, 1), SQ_DAY))[-days - 1]


class Market:
    """Prices stand still, so that the same accounts are called every day. Contract n is in month n mod 3."""

    def __init__(self, size: int = CONTRACTS) -> None:
        products, self.calendar = catalogue(), Calendar()
        nikkei = [each for each in products.values() if each.is_nikkei]
        futures = [Terms(p, Kind.FUTURE, last) for p in nikkei if not p.is_option for last in _LAST_DAYS]
        strikes = range(INDEX - 5 * (size // 12 + 1), 10**6, 5)[: size // 6 + 1]
        options = (
            Terms(products["OPT_225"], kind, last, Decimal(strike))
            for strike in strikes
            for kind in (Kind.CALL, Kind.PUT)
            for last in _LAST_DAYS
        )
        self.futures, self.contracts = len(futures), [*futures, *options][:size]
        self.moment = Moment(date(2026, 3, 2), INDEX, 0.2)
        self.prices = [self.moment.price(terms) for terms in self.contracts]

    def price_rows(self, day: date) -> list[list[object]]:
        rows = MarketDay(day, self.moment, self.moment, self.contracts, False).price_rows(self.calendar)
        return [row for row in rows if day < SQ_DAY or f"{_LAST_DAYS[0]:%y%m%d}" not in str(row[1:2])]

    def span_text(self, day: date) -> str:
        families: dict[Terms, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        first: dict[str, Terms] = {}
        for terms, price in zip(self.contracts, self.prices, strict=True):
            losses = "".join(f"<a>{-gain}</a>" for gain in self._gains(terms, _MOVES))
            array = f"<p>{price}</p><ra><r>1</r>{losses}<d>{self._delta(terms):.4f}</d></ra>"
            body = f"<opt><o>{terms.kind[0]}</o><k>{terms.strike}</k>{array}</opt>" if terms.strike else array
            families[first.setdefault(terms.product.key, terms)][terms.period(self.calendar)].append(body)
        exchange, links = [], []
        for terms, periods in families.items():
            code, (tag, part) = terms.product.span_code, ("oopPf", "series") if terms.strike else ("futPf", "fut")
            inside = "".join(f"<{part}><pe>{pe}</pe>{''.join(bodies)}</{part}>\n" for pe, bodies in periods.items())
            exchange.append(f"<{tag}><pfId>{code}</pfId><pfCode>{code}</pfCode>{inside}</{tag}>")
            links.append(f"<pfLink><exch>OSE</exch><pfId>{code}</pfId><sc>{terms.product.weight}</sc></pfLink>")
        return (
            f"<spanFile><pointInTime><date>{day:%Y%m%d}</date><isSetl>1</isSetl><clearingOrg>"
            f"<exchange><exch>OSE</exch>{''.join(exchange)}</exchange>"
            f"<ccDef><cc>NK225</cc>{''.join(links)}{_COMMODITY}</ccDef></clearingOrg></pointInTime></spanFile>"
        )

    def write_scenarios(self, day: date, folder: Path) -> Path:
        path = folder / f"BPF_IDX_{day:%Y%m%d}_1600.zip"
        with (
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            archive.open(path.with_suffix(".csv").name, "w") as stream,
        ):
            for text in self._scenario_records(day):
                stream.write(text.encode())
        return path

    def _scenario_records(self, day: date) -> Iterator[str]:
        moves = np.random.default_rng(1).standard_t(4, HISTORICAL + STRESS) * 600
        names = [f"{20_000_000 + n},{'H' if n < HISTORICAL else 'S'}," for n in range(len(moves))]
        yield f"0,DATE,{day:%Y%m%d},S\r\n"
        for n, terms in enumerate(self.contracts):
            what = f"{terms.product.span_code},,,{terms.period(self.calendar)},,{terms.strike or ''}"
            yield f"1,INSTRUMENT,D{n:08},NK225,{what},{terms.product.multiplier},IDX_IDX,H\r\n"
        for n, (terms, price) in enumerate(zip(self.contracts, self.prices, strict=True)):
            values, start = self._gains(terms, moves), f"3,HSPL,D{n:08},"
            if terms.strike:
                values = (values + price * terms.product.multiplier).clip(min=1000)
            yield "".join([f"{start}{name}{value}\r\n" for name, value in zip(names, values.tolist(), strict=True)])

    def _delta(self, terms: Terms) -> float:
        call = 1 / (1 + np.exp((float(terms.strike or 0) - INDEX) / 2000))
        return float({Kind.FUTURE: 1, Kind.CALL: call, Kind.PUT: call - 1}[terms.kind])

    def _gains(self, terms: Terms, moves: np.ndarray) -> np.ndarray:
        points = self._delta(terms) * moves + (moves**2 / 20_000 if terms.strike else 0)
        return np.asarray(np.rint(points * terms.product.multiplier), dtype=np.int64)
