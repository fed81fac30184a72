"""Does the best model really describe the data? If not, what is the likely cause?

Each test is set to raise a false alarm in well under 1% of good experiments.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtr, stdtr

from occufit.datasets.tables import Array, Indices
from occufit.fitting.inference.deposits import Deposits
from occufit.fitting.inference.estimates import Finding
from occufit.fitting.inference.evidence import Model, Summary
from occufit.fitting.inference.experiment import Experiment
from occufit.fitting.inference.likelihood import WIDE, Local
from occufit.fitting.inference.optimum import Optimum
from occufit.fitting.inference.priors import SCATTER_PRIOR, SCATTERS
from occufit.fitting.inference.settings import Assumptions
from occufit.models.mechanisms import Mechanism, spoken

# The largest scatter that a working evaporator is expected to have.
_GENEROUS = 0.15


@dataclass(frozen=True)
class Residuals:
    """ln(recalculated / nominal) of the deposits that constrain it, in order of coverage.

    `variance` is what counting and the deposit's own stated error give. `shared` marks the deposits
    to which the series' scatter adds, and `scatter` is that, fitted or given.
    """

    deposit: Indices
    nominal: Array
    value: Array
    variance: Array
    shared: Array
    scatter: float
    fitted: bool

    def total_variance(self, scatter: float) -> Array:
        """The variance of each residual at this scatter."""
        return self.variance + self.shared * scatter**2

    def chance(self, scatter: float) -> float:
        """The chance of a spread as large as this, at this scatter."""
        weight = 1 / self.total_variance(scatter)
        chi2 = weight @ (self.value - np.average(self.value, weights=weight)) ** 2
        return float(chdtrc(len(weight) - 1, chi2))


@dataclass(frozen=True)
class Outlier:
    """A deposit that is `factor` times what the others suggest."""

    deposit: int
    factor: float


def residuals(
    local: Local, u: Array, nominal: Array, error: Array, scatter: float, fitted: bool
) -> Residuals:
    """Residuals from each likelihood's parabola at u, which suits occupancies of 0 and 1 too."""
    deposit = np.flatnonzero(local.curvature > 1)
    deposit = deposit[np.argsort(nominal[deposit], kind="stable")]
    variance, error = 1 / local.curvature[deposit], error[deposit]
    return Residuals(
        deposit,
        nominal[deposit],
        (u - nominal)[deposit] + local.slope[deposit] * variance,
        variance + np.nan_to_num(error) ** 2,
        np.isnan(error) * 1.0,
        scatter,
        fitted,
    )


def with_likeliest_scatter(r: Residuals, stated: float | None) -> Residuals:
    """The residuals with the stated scatter, or else with the one that suits them best."""
    if stated is not None or not r.shared.any():
        return replace(r, scatter=stated or 0.0, fitted=False)

    def misfit_at(scatter: float) -> float:
        weight = 1 / r.total_variance(scatter)
        return float(
            weight @ (r.value - np.average(r.value, weights=weight)) ** 2 - np.log(weight).sum()
        )

    return replace(r, scatter=min(SCATTERS.coarse.tolist(), key=misfit_at), fitted=True)


def residuals_of(model: Model, optimum: Optimum, fitted: bool) -> Residuals:
    """The residuals of one mechanism's curve."""
    likelihood = model.likelihood
    sigma = np.maximum(model.sigma(likelihood.everyone, optimum.scatter), _GENEROUS)
    found = likelihood.condition(likelihood.everyone, likelihood.nominal + optimum.c, sigma)
    return residuals(found.local, found.u, likelihood.nominal, model.error, optimum.scatter, fitted)


def find_outlier(r: Residuals) -> Outlier | None:
    """The deposit that disagrees most with the rest, if that is beyond chance."""
    count = len(r.value)
    if count < 3:
        return None
    weight = 1 / r.total_variance(max(r.scatter, 0.02))
    worst = int(np.argmax(weight * (r.value - np.average(r.value, weights=weight)) ** 2))
    rest = np.arange(count) != worst

    def distance(scatter: float) -> tuple[float, float]:
        variance = r.total_variance(scatter)
        gap = r.value[worst] - np.average(r.value[rest], weights=1 / variance[rest])
        return float(gap), abs(gap) / math.sqrt(variance[worst] + 1 / np.sum(1 / variance[rest]))

    scatter = r.scatter
    if r.fitted:
        scatter = math.sqrt(max(np.var(r.value[rest], ddof=1) - r.variance[rest].mean(), 0.02**2))
    gap, z = distance(scatter)
    chance = stdtr(count - 2, -z) if r.fitted else ndtr(-z)
    # A few deposits can't show their own scatter, but none is believed to stray this far.
    glaring = ndtr(-distance(max(scatter, _GENEROUS))[1])
    if min(chance / 0.02, glaring / 0.01) * 2 * count < 1:
        return Outlier(int(r.deposit[worst]), math.exp(min(gap, 50)))
    return None


def find_problems(
    experiment: Experiment,
    mechanism: Mechanism,
    model: Model,
    summary: Summary,
    optimum: Optimum,
    r: Residuals,
    outlier: Outlier | None,
    assumptions: Assumptions,
) -> tuple[Finding, ...]:
    """The reasons not to believe the best candidate, the most telling first."""
    subject = f"Even the best, {spoken(mechanism.name)},"
    calibration = wrong_calibration(
        subject, summary, optimum.c, assumptions.calibration_uncertainty
    )
    if calibration and calibration.code == "unit-mix-up" and r.scatter < SCATTER_PRIOR[1]:
        return (calibration,)
    spread = too_much_scatter(r) or _trend(r, mechanism)
    top = _top_end(experiment, r, suspect=bool(spread), outlier=outlier)
    # A fall or a plateau also shows as scatter and as a wrong calibration; name only the cause.
    found = [top] if top else [spread, calibration]
    found += [counts.problem(mechanism) for counts in experiment.counts]
    return tuple(filter(None, [*found, _misfit(experiment, mechanism, model, subject)]))


def times(factor: float) -> str:
    """A factor for a sentence. Far from 1, its digits mean nothing."""
    if 1e-3 <= factor < 1000:
        return f"{factor:.3g} times"
    return "over 1,000 times" if factor > 1 else "under 0.001 times"


def wrong_calibration(
    subject: str, summary: Summary, c: float, uncertainty: float
) -> Finding | None:
    """A calibration e^c that is further from 1 than the user allows for."""
    low, high = summary.c_interval
    factor = math.exp(min(high, 0) if low < 0 else low) if math.isinf(high - low) else math.exp(c)
    needs = f"{subject} needs deposits {times(factor)} the nominal"
    if low > math.log(10) or high < math.log(0.1):
        cause = (
            "Were % ML or atoms per site read as ML (`--unit coverage=%ML`, or `--unit "
            "coverage=atoms/site`), or fractions as percentages?"
            if high < 0
            else "Were ML read as % ML or as atoms per site (`--unit coverage=ML`)?"
        )
        others = (
            "a wrong template or evaporation rate, a mechanism that is not among the candidates"
        )
        text = f"{needs} ones. Possible causes are {others}, or a unit mix-up. {cause}"
        return Finding("unit-mix-up", text)
    if math.isfinite(uncertainty) and summary.tail(uncertainty) < 0.001:
        stated = f"known to {100 * uncertainty:g}%" if uncertainty else "exact"
        return Finding(
            "calibration",
            f"{needs} ones, although the calibration is said to be {stated}. Check the template "
            "and the evaporator's rate, or raise `--calibration-uncertainty`.",
        )
    return None


def too_much_scatter(r: Residuals) -> Finding | None:
    """Deposits that stray more than was stated, or than the prior allows."""
    if len(r.value) < 2:
        return None
    if r.fitted:
        count = len(r.value)
        unbiased = r.scatter * math.sqrt(count / (count - 1))
        if unbiased > SCATTER_PRIOR[1] and r.chance(_GENEROUS) < 0.005:
            return Finding(
                "scatter",
                f"There is too much scatter: the deposits stray by {min(unbiased, 1):.0%} or more, "
                f"and the verdict holds only up to {SCATTER_PRIOR[1]:.0%}. "
                "Look for mistyped rows, mixed series or an unsteady evaporator; or else the "
                "mechanism is not among the candidates.",
            )
    elif r.chance(r.scatter) < 0.003:
        return Finding(
            "scatter",
            "There is too much scatter: the deposits stray more than `--scatter` or the coverage "
            "errors allow. Raise them, or leave them out to have the scatter fitted.",
        )
    return None


def _trend(r: Residuals, mechanism: Mechanism) -> Finding | None:
    """A slope of the residuals against ln n or n; the second shows a bend at the top."""
    count = len(r.value)
    fewest = 4 if r.fitted else 3
    if count < fewest or np.ptp(r.nominal) < 0.1:
        return None
    weight = 1 / r.total_variance(max(r.scatter, SCATTER_PRIOR[0]) if r.fitted else r.scatter)
    y = r.value - np.average(r.value, weights=weight)
    for regressor in (r.nominal, np.exp(r.nominal - r.nominal[-1])):
        x = regressor - np.average(regressor, weights=weight)
        slope = (weight @ (x * y)) / (weight @ x**2)
        z = abs(slope) * math.sqrt(weight @ x**2)
        chance = ndtr(-z)
        if r.fitted:  # the scatter that is left, but no less than counting gives
            left = weight @ (y - slope * x) ** 2 / (count - 2)
            floor = np.mean(weight * r.total_variance(SCATTER_PRIOR[0]))
            chance = stdtr(count - 2, -z / math.sqrt(max(left, floor)))
        if chance < 0.0015:
            cause = "blocked sites or touching clusters" if slope < 0 else "a late shutter"
            return Finding(
                "trend",
                f"Even under the best, {spoken(mechanism.name)}, the ratio of recalculated to "
                f"nominal deposit {'falls' if slope < 0 else 'rises'} steadily with the coverage. "
                "Likely causes: "
                f"{cause}, a drifting evaporator, or a mechanism that is not among the candidates.",
            )
    return None


def _top_end(
    experiment: Experiment, r: Residuals, suspect: bool, outlier: Outlier | None
) -> Finding | None:
    """Occupancy that falls, or stays level below 100%, at the highest coverages."""
    occupied, sites = experiment.counted_sites()
    counted = sites[r.deposit] > 0
    deposit, nominal, value = r.deposit[counted], r.nominal[counted], r.value[counted]
    if len(deposit) < 2 or np.ptp(nominal) < 0.1:
        return None
    lower = slice(max(len(deposit) // 2, 1))
    variance = r.total_variance(_GENEROUS)[counted]
    shortfall = np.average(value[lower], weights=1 / variance[lower]) - value[-1]
    z = shortfall / math.sqrt(variance[-1] + 1 / np.sum(1 / variance[lower]))
    last_is_odd = outlier is not None and outlier.deposit == deposit[-1] and outlier.factor < 0.7
    if not (z > 3.2 or ((suspect or last_is_odd) and shortfall > 0.2)):
        return None
    occupancy = occupied[deposit] / sites[deposit]
    noise = (occupancy * (1 - occupancy) + 1 / sites[deposit]) / sites[deposit]
    peak = int(np.argmax(occupancy))
    falls = occupancy[peak] - occupancy[-1] > 3 * math.sqrt(noise[peak] + noise[-1])
    rising = occupancy[: peak + 1]
    orderly = np.all(np.maximum.accumulate(rising) - rising < 0.15) and np.all(
        occupancy[peak:] - np.minimum.accumulate(occupancy[peak:]) < 0.15
    )
    if not orderly:
        return None
    if falls and nominal[-1] > nominal[peak] and occupancy[peak] - occupancy[-1] > 0.02:
        return _falling(experiment.deposits, deposit[peak], deposit[-1], occupancy[[peak, -1]])
    # Level: over the last 25% or more of coverage, the recalculated deposit grows half as fast.
    earlier = np.flatnonzero(nominal < nominal[-1] - 0.2)
    if earlier.size and len(deposit) > 2 and occupancy[-1] < 0.995:
        step = nominal[-1] - nominal[earlier[-1]]
        if value[earlier[-1]] - value[-1] > step / 2:
            return Finding(
                "plateau",
                f"The occupancy levels off in a plateau near {occupancy[-1]:.0%} instead of "
                "reaching 100%. Some sites may be blocked (steps, defects, adsorbates): count only "
                "sites that can hold a cluster.",
            )
    return None


def _falling(deposits: Deposits, peak: int, last: int, occupancy: Array) -> Finding:
    coverage = deposits.coverage[peak]
    limit = "" if np.isnan(coverage) else f" {coverage:.10g}"
    return Finding(
        "falling-occupancy",
        f"The occupancy falls as the coverage rises, from {occupancy[0]:.1%} at "
        f"{deposits.label(peak)} to {occupancy[1]:.1%} at {deposits.label(last)}. Clusters "
        "probably touch and merge there, which no mechanism here describes. Leave those rows out "
        f"with `--max-coverage{limit}` or less.",
    )


def _misfit(
    experiment: Experiment, mechanism: Mechanism, model: Model, subject: str
) -> Finding | None:
    """Counts that no deposit explains: the shape of a histogram, or the share of clusters left."""
    likelihood = model.likelihood
    n = np.exp(np.clip(likelihood.peak, -20, 6.4))
    chi2, cells = np.sum([counts.misfit(mechanism, n) for counts in experiment.counts], axis=0)
    freedom = cells - likelihood.precision / (likelihood.precision + WIDE**-2)
    tested = freedom > 0.5
    causes = [*dict.fromkeys(filter(None, (counts.misfit_cause for counts in experiment.counts)))]
    if len(experiment.counts) > 1:
        causes.append("the tables are not of the same deposits")
    causes.append("the mechanism is not among the candidates")
    return misfit(subject, chi2[tested].sum(), freedom[tested].sum(), causes)


def misfit(subject: str, chi2: float, freedom: float, causes: Sequence[str]) -> Finding | None:
    """Pearson's test, with the causes to name if it fails."""
    if freedom < 0.5 or chdtrc(freedom, chi2) > 0.003:
        return None
    return Finding(
        "misfit",
        f"{subject} is further from the counts than chance allows, whatever the deposit "
        f"(chi-square {chi2:.0f}, where about {freedom:.0f} is usual). Check whether "
        f"{'; or '.join(causes)}.",
    )
