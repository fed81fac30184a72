"""What the fit of one series hands on. Unknown and unbounded numbers are NaN."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from occufit.datasets.tables import Array
from occufit.fitting.analyses.answer import Answer
from occufit.fitting.analyses.recalculation import AsFitted, Recalculation
from occufit.fitting.analyses.source import PlainlyRefittable, kept
from occufit.fitting.inference.estimates import (
    CALIBRATION_RANGE,
    CONFIDENCE,
    MAX_SCATTER,
    Estimate,
    Finding,
    Histogram,
    Rows,
)
from occufit.models.departures import Departures

if TYPE_CHECKING:
    import lmfit

# A candidate that stays below this probability with a free calibration fits at none.
RULED_OUT_AT_ANY = 0.001
# The problems that another calibration would cure.
_OF_CALIBRATION = {"calibration", "unit-mix-up"}


@dataclass(frozen=True)
class DepartureFit:
    """The probability that a departure is present, its value on the curve drawn, and its 95% range.

    The range reaches the ideal value unless the data call for the departure. It is `at_end` if
    they would go beyond what the prior allows.
    """

    probability: float
    value: float = field(metadata={"null": math.inf})
    low: float
    high: float = field(metadata={"null": math.inf})
    at_end: bool = False

    @property
    def called_for(self) -> bool:
        """Whether the mechanism needs it to fit."""
        return self.probability >= CONFIDENCE and self.low != self.high


@dataclass(frozen=True)
class RealFit:
    """One candidate on a real surface. `rows` are recalculated under the departures' values."""

    probability: float
    probability_if_free: float
    calibration: Estimate
    departures: Mapping[str, DepartureFit] = field(hash=False)
    rows: tuple[Rows, ...] = field(repr=False, compare=False)

    @property
    def open_departures(self) -> dict[str, DepartureFit]:
        """Those that the user has not stated."""
        return {name: one for name, one in self.departures.items() if one.low != one.high}

    @property
    def fitted_surface(self) -> Departures:
        """The `surface`, less what the user has stated."""
        return Departures(**{name: one.value for name, one in self.open_departures.items()})

    @property
    def surface(self) -> Departures:
        """The surface that stands for this fit: the ideal one, unless the data prefer another."""
        return Departures(**{name: found.value for name, found in self.departures.items()})


@dataclass(frozen=True)
class MechanismFit:
    """One candidate: its probability, and what the data alone say if it is the true one."""

    probability: float
    log_likelihood: float
    aicc: float
    calibration: Estimate
    scatter: Estimate
    at_bound: tuple[str, ...]
    real: RealFit | None = None
    source: PlainlyRefittable | None = field(
        default=None, repr=False, compare=False, metadata={"saved": False}
    )

    def lmfit_result(self) -> "lmfit.model.ModelResult":
        """The plain fit of the occupancies against `coverage`, with the parameter `calibration`.

        Each deposit is one point, weighted by its counting error and the scatter together. All
        candidates have the same weights. The surface is the ideal one, or as you stated it.
        """
        return kept(self.source, "fit", "lmfit_result").lmfit_result()

    def minimizer(self) -> "lmfit.Minimizer":
        """A new `lmfit.Minimizer` of this mechanism's likelihood, at its best fit.

        The calibration and the scatter vary, if the data can fit them. The departures stand at
        their ideal values, or as stated, until you free them.
        """
        return kept(self.source, "fit").minimizer()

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
class Unless:
    """A `mechanism` that is ruled out, but would fit if the `cause` had this `value`.

    The value of the cause "start" is the name of a stage. Trimers that hop while the dimers go, and
    not after them, move `at_once`.
    """

    mechanism: str
    cause: str
    value: str | float
    at_once: bool = field(default=False, compare=False, metadata={"saved": False})


@dataclass(frozen=True)
class Decision:
    """Which mechanism the data support.

    `plausible` is the smallest set of candidates that holds 95% of the probability. One is
    `chosen` if it is alone in that set, no doubt is among the `warnings`, and it is `adequate`,
    which means that there are no `problems`. On a real surface, `unless` has what would bring the
    other candidates back.
    """

    best: str
    chosen: str | None
    plausible: tuple[str, ...]
    adequate: bool
    problems: tuple[Finding, ...]
    warnings: tuple[Finding, ...]
    unless: tuple[Unless, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True)
class Verdict(Decision):
    """The decision on an ideal surface, the one on a `real` surface, and the latter in words."""

    text: str
    real: Decision | None = None
    answer: Answer | None = None  # releases before 0.4 saved only the text

    @property
    def standing(self) -> Decision:
        """The decision that people are given."""
        return self.real or self


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Each candidate's probability at several calibration uncertainties, from 0 to infinity.

    `probability` is on an ideal surface, and `real` on a real one, if that was weighed.
    """

    uncertainty: Array = field(metadata={"null": math.inf})
    probability: Mapping[str, Array]
    real: Mapping[str, Array] = field(default_factory=dict)

    def at(self, uncertainty: float) -> dict[str, float]:
        """The probabilities at one of the listed uncertainties."""
        index = int(np.flatnonzero(self.uncertainty == uncertainty)[0])
        return {name: float(values[index]) for name, values in self.probability.items()}


def _if_it_fits(name: str, decision: Decision, calibration: Estimate, if_free: float) -> Estimate:
    none_fits = any(problem.code not in _OF_CALIBRATION for problem in decision.problems)
    is_out = name not in decision.plausible and if_free < RULED_OUT_AT_ANY
    return Estimate() if none_fits or is_out else calibration


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFit(Recalculation):
    """The analysis of one series. `mechanisms` runs from the most probable to the least.

    So do the `stages` that the first of two images may show, if that was left to the data.
    """

    verdict: Verdict
    mechanisms: Mapping[str, MechanismFit]
    sensitivity: Sensitivity
    histograms: tuple[Histogram, ...]
    stages: Mapping[str, float] = field(default_factory=dict)

    @property
    def chosen(self) -> str | None:
        """The mechanism that the printed answer supports, if it supports one."""
        return self.verdict.standing.chosen

    @property
    def plausible(self) -> tuple[str, ...]:
        """Those that the printed answer leaves open, the likeliest first; none, if none fits."""
        return self.verdict.standing.plausible if self.verdict.standing.adequate else ()

    @property
    def probability(self) -> dict[str, float]:
        """Of each candidate as it is printed, the likeliest first; NaN if none fits."""
        found = {name: self.shown(name).probability for name in self.mechanisms}
        ranked = sorted(found, key=lambda name: -found[name])
        return {name: found[name] if self.plausible else math.nan for name in ranked}

    @property
    def featured(self) -> Mapping[str, tuple[Rows, ...]]:
        """The plausible mechanisms' rows, under their departures if they have any."""
        reals = {name: self.mechanisms[name].real for name in self.verdict.standing.plausible}
        return {name: real.rows if real else self.rows[name] for name, real in reals.items()}

    @property
    def departed(self) -> Mapping[str, Departures]:
        reals = {name: self.mechanisms[name].real for name in self.verdict.standing.plausible}
        return {name: real.surface for name, real in reals.items() if real and real.surface.present}

    @property
    def band(self) -> tuple[str, Estimate] | None:
        best = self.verdict.standing.best
        fitted = self.mechanisms[best].calibration
        # The interval of a curve with departures is not that curve's own, but that of all surfaces.
        is_ideal = self.plausible and best not in self.departed
        return (best, fitted) if is_ideal and math.isfinite(fitted.high - fitted.low) else None

    def as_fitted(self, name: str) -> AsFitted:
        real, calibration = self.mechanisms[name].real, self.shown_calibration(name).value
        factor = calibration if self.plausible and math.isfinite(calibration) else None
        if real and (factor or name in self.featured):
            return AsFitted(real.surface, real.rows, factor)
        return AsFitted(self.stated, self.rows[name], factor)

    def shown(self, name: str) -> MechanismFit | RealFit:
        """The fit whose probability and calibration people are given."""
        return self.mechanisms[name].real or self.mechanisms[name]

    def shown_calibration(self, name: str, *, ideal: bool = False) -> Estimate:
        """The calibration that people are given: none, if the candidate fits at none."""
        fit = self.mechanisms[name]
        if fit.real and self.verdict.real and not ideal:
            return _if_it_fits(
                name, self.verdict.real, fit.real.calibration, fit.real.probability_if_free
            )
        return _if_it_fits(name, self.verdict, fit.calibration, self.sensitivity.at(math.inf)[name])

    def __repr__(self) -> str:
        return f"<SeriesFit {self.name!r}: {self.verdict.text}>"
