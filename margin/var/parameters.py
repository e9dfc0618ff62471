"""What VaR needs to know of aggregation groups and contracts, whatever its source."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

HISTORICAL, ALTERNATIVE = "H", "A"


@dataclass(frozen=True)
class Group:
    """An aggregation group. `a` and `b` limit how far its sub-groups offset each other."""

    confidence: Decimal | None = None  # percent
    stress_count: int = 0
    parent: str = ""
    a: Decimal | None = None
    b: Decimal | None = None


@dataclass(frozen=True)
class Scenarios:
    """Historical ones first, then stress ones. An alternative-scenario group has only the first kind."""

    names: tuple[str, ...]
    historical: int


@dataclass(frozen=True, eq=False)
class UnitValues:
    """One long lot in each scenario: a future's gain, or an option's whole value."""

    group: str
    method: str
    values: NDArray[np.int64] | NDArray[np.int32]
    product_group: str = ""
    period: str = ""
    delta: Decimal = Decimal(0)  # these three serve the alternative method's spread charge
