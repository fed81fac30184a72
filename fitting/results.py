"""What a fit hands to the reports. Unknown and unbounded numbers in an `Estimate` are NaN."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from occufit.datasets.tables import Array, Table

if TYPE_CHECKING:
    import lmfit

# The results of one table, column by column. Each kind adds its own to the common ones.
Rows = Mapping[str, NDArray[Any]]
CALIBRATION_RANGE = 7.0  # of ln calibration, either way: a factor of 1,100
MAX_SCATTER = 1.0


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


@dataclass(frozen=True)
class MechanismFit:
    """One candidate: its probability, and what the data alone say if it is the true one."""

    probability: float
    log_likelihood: float
    aicc: float
    calibration: Estimate
    scatter: Estimate
    at_bound: tuple[str, ...]

    @property
    def params(self) -> "lmfit.Parameters":
        """Calibration and scatter as new `lmfit.Parameters`; stderr is the interval over 3.92."""
        import lmfit

        params = lmfit.Parameters()
        limit = math.exp(CALIBRATION_RANGE)
        for name, estimate, fallback, low, high in (
            ("calibration", self.calibration, 1.0, 1 / limit, limit),
            ("scatter", self.scatter, 0.0, 0.0, MAX_SCATTER),
        ):
            known = math.isfinite(estimate.value)
            vary = name == "calibration" or (known and estimate.low != estimate.high)
            params.add(name, estimate.value if known else fallback, vary, low, high)
            if vary and math.isfinite(estimate.high - estimate.low):
                params[name].stderr = (estimate.high - estimate.low) / 3.92
        return params


@dataclass(frozen=True)
class Finding:
    """Something in the data that the user should know. `code` is for programs."""

    code: str
    text: str


@dataclass(frozen=True)
class Verdict:
    """Which mechanism the data support.

    `plausible` is the smallest set of candidates that holds 95% of the probability. One is
    `chosen` if it is alone in that set and `adequate`, which means that there are no `problems`.
    """

    best: str
    chosen: str | None
    plausible: tuple[str, ...]
    adequate: bool
    text: str
    problems: tuple[Finding, ...]
    warnings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class Histogram:
    """One deposit's sizes as counted, and as each mechanism expects them at its fitted deposit."""

    label: str
    bins: tuple[str, ...]
    counts: Array
    expected: Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Each candidate's probability at several calibration uncertainties, from 0 to infinity."""

    uncertainty: Array
    probability: Mapping[str, Array]

    def at(self, uncertainty: float) -> dict[str, float]:
        """The probabilities at one of the listed uncertainties."""
        index = int(np.flatnonzero(self.uncertainty == uncertainty)[0])
        return {name: float(values[index]) for name, values in self.probability.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Recalculation:
    """The tables of one series, and for each mechanism the recalculated rows of each table.

    Names with an underscore are for the reports, and not part of the public interface.
    """

    name: str
    kind: str
    notes: tuple[str, ...]
    _tables: tuple[Table, ...]
    _rows: Mapping[str, tuple[Rows, ...]]

    @property
    def _featured(self) -> tuple[str, ...]:
        """The mechanisms whose deposits a report lists."""
        return tuple(self._rows)


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFit(Recalculation):
    """The analysis of one series. `mechanisms` runs from the most probable to the least."""

    verdict: Verdict
    mechanisms: Mapping[str, MechanismFit]
    _sensitivity: Sensitivity
    _histograms: tuple[Histogram, ...]

    @property
    def _featured(self) -> tuple[str, ...]:
        return self.verdict.plausible

    def __repr__(self) -> str:
        return f"<SeriesFit {self.name!r}: {self.verdict.text}>"
