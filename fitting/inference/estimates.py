"""What inference hands to the analyses. Unknown and unbounded numbers in an `Estimate` are NaN."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from occufit.datasets.errors import Message
from occufit.datasets.tables import Array

# The results of one table, column by column. Each kind adds its own to the common ones.
Rows = Mapping[str, NDArray[Any]]
CALIBRATION_RANGE = 7.0  # of ln calibration, either way: a factor of 1,100
MAX_SCATTER = 1.0
CONFIDENCE = 0.95
# No probability is stated as higher than this. Fates have a lower limit, since a case that mimics
# them is not weighed: two sizes that move at once.
SUREST, SUREST_FROM_FATES = 0.999, 0.99


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


@dataclass(frozen=True)
class Finding:
    """Something in the data that the user should know. `code` is for programs."""

    code: str
    text: str

    def __post_init__(self) -> None:
        vars(self).update(text=Message(self.text))


@dataclass(frozen=True, eq=False)
class Histogram:
    """One deposit's sizes as counted, and as each mechanism expects them at its fitted deposit.

    `real` has the same under the departures that the data prefer, for the plausible mechanisms.
    """

    label: str
    bins: tuple[str, ...]
    counts: Array
    expected: Mapping[str, Array]
    real: Mapping[str, Array] = field(default_factory=dict)
