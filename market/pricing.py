"""Black-Scholes with a dividend yield, the formula behind JPX's theoretical prices. The only home of floats."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats = NDArray[np.float64]

DAYS_A_YEAR = 365
_TINY = 1e-12


@dataclass(frozen=True)
class EuropeanOptions:
    """Arrays that broadcast together. Rates and volatilities are fractions a year; `sign` is +1 call, -1 put."""

    sign: Floats
    spot: Floats
    strike: Floats
    years: Floats
    volatility: Floats
    rate: Floats
    dividend_yield: Floats

    def value(self) -> Floats:
        d1, d2 = self._d()
        asset = self.spot * np.exp(-self.dividend_yield * self.years) * ndtr(self.sign * d1)
        money = self.strike * np.exp(-self.rate * self.years) * ndtr(self.sign * d2)
        return np.asarray(self.sign * (asset - money))

    def delta(self) -> Floats:
        d1, _ = self._d()
        return np.asarray(self.sign * np.exp(-self.dividend_yield * self.years) * ndtr(self.sign * d1))

    def gamma(self) -> Floats:
        return np.asarray(self._density() / (self.spot * np.maximum(self.volatility * np.sqrt(self.years), _TINY)))

    def vega(self) -> Floats:
        """For 1.0 of volatility."""
        return np.asarray(self._density() * self.spot * np.sqrt(self.years))

    def _density(self) -> Floats:
        d1, _ = self._d()
        return np.asarray(np.exp(-self.dividend_yield * self.years - d1**2 / 2) / np.sqrt(2 * np.pi))

    def _d(self) -> tuple[Floats, Floats]:
        # With no time left the deviation is all but zero, and the value tends to the intrinsic one.
        deviation = np.maximum(self.volatility * np.sqrt(self.years), _TINY)
        carry = (self.rate - self.dividend_yield) * self.years
        d1 = (np.log(np.maximum(self.spot, _TINY) / self.strike) + carry) / deviation + deviation / 2
        return d1, d1 - deviation
