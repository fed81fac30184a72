"""What the fit of one series hands on. Unknown and unbounded numbers are NaN."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.recalculation import Recalculation
from occufit.fitting.inference.estimates import (
    CALIBRATION_RANGE,
    MAX_SCATTER,
    Estimate,
    Finding,
    Histogram,
    Rows,
)

if TYPE_CHECKING:
    import lmfit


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
class Sensitivity:
    """Each candidate's probability at several calibration uncertainties, from 0 to infinity."""

    uncertainty: Array = field(metadata={"null": math.inf})
    probability: Mapping[str, Array]

    def at(self, uncertainty: float) -> dict[str, float]:
        """The probabilities at one of the listed uncertainties."""
        index = int(np.flatnonzero(self.uncertainty == uncertainty)[0])
        return {name: float(values[index]) for name, values in self.probability.items()}


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFit(Recalculation):
    """The analysis of one series. `mechanisms` runs from the most probable to the least."""

    verdict: Verdict
    mechanisms: Mapping[str, MechanismFit]
    sensitivity: Sensitivity
    histograms: tuple[Histogram, ...]

    @property
    def featured(self) -> Mapping[str, tuple[Rows, ...]]:
        return {name: self.rows[name] for name in self.verdict.plausible}

    @property
    def band(self) -> tuple[str, Estimate] | None:
        best = self.verdict.best
        return (best, self.mechanisms[best].calibration) if self.verdict.adequate else None

    def __repr__(self) -> str:
        return f"<SeriesFit {self.name!r}: {self.verdict.text}>"
