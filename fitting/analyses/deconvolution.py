"""The response of each cluster size, from a signal measured at several coverages.

    signal = Σ_(s ≤ K) response_s P_s  +  larger · Σ_(s > K) s P_s  (+ background)

That is the signal per site. One per atom or per cluster is divided by the true number of these.
This is linear in the unknowns, and ill-conditioned. Nothing is smoothed: the intervals show what
the data leave open.
"""

import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy.optimize import brentq, nnls
from scipy.special import chdtrc, ndtri, stdtrit

from occufit.datasets.errors import InputError
from occufit.datasets.tables import Array, SignalTable
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import Estimate
from occufit.fitting.inference.priors import few_scatters, log_sum
from occufit.models.mechanisms import MAX_ATOMS_PER_SITE, Mechanism

MAX_SIZE = 100
DIVISORS = ("site", "atom", "cluster")
# Errors may be understated by this factor. A fit that misses by more has the wrong curves, and
# wider intervals don't make up for that.
_MOST_UNDERSTATED = 3.0


@dataclass(frozen=True)
class Response:
    """A fitted coefficient with its 95% interval; all NaN for a size that the mechanism removes.

    It is `determined` if the interval's half-width is under half of the value, or of the typical
    signal per cluster if that is larger.
    """

    value: float
    low: float
    high: float
    determined: bool

    def __post_init__(self) -> None:
        if not math.isnan(self.value) and math.isnan(self.high):  # unbounded, as JSON saves it
            vars(self).update(low=-math.inf if math.isnan(self.low) else self.low, high=math.inf)


@dataclass(frozen=True)
class Problem:
    """What to recover. `calibration` may have an interval; a `scatter` of None is fitted."""

    mechanism: Mechanism
    max_size: int
    non_negative: bool
    background: bool
    calibration: Estimate
    scatter: float | None
    per: str = "site"


@dataclass(frozen=True, eq=False)
class Solution:
    """The responses of sizes 1 … K, the response per atom of larger clusters, and the fit.

    If that is not `adequate`, no response is determined.
    """

    sizes: tuple[Response, ...]
    larger: Response
    background: Response | None
    fitted: Array
    scatter: float
    notes: tuple[str, ...]
    adequate: bool


def basis(problem: Problem, n: Array) -> Array:
    """The columns P_1 … P_K, the atoms per site in larger clusters, and a constant."""
    p = problem.mechanism.size_distribution(n)
    k = problem.max_size
    p = np.pad(p, ((0, 0), (0, max(k + 1 - p.shape[1], 0))))
    larger = p[:, k + 1 :] @ np.arange(k + 1, p.shape[1])
    per_site = np.column_stack([p[:, 1 : k + 1], larger])
    return np.column_stack([per_site / _divisor(problem, n)[:, None], np.ones(len(n))])


def _divisor(problem: Problem, n: Array) -> Array:
    """The sites, atoms or clusters on one site."""
    if problem.per == "site":
        return np.ones(len(n))
    return np.maximum(n if problem.per == "atom" else problem.mechanism.occupancy(n), 1e-300)


def solve(table: SignalTable, problem: Problem) -> Solution:
    """Fit the responses, and carry the calibration's uncertainty into their intervals."""
    if not 1 <= problem.max_size <= MAX_SIZE:
        raise InputError(f"`--max-size` must be 1 to {MAX_SIZE}, not {problem.max_size}.")
    if table.atoms_per_site.max() * problem.calibration.value > MAX_ATOMS_PER_SITE / 10:
        raise InputError(f"{table.source}: over 1,000 atoms per site. Check the coverage's unit.")
    unknown = basis(problem, np.array([1.0, problem.max_size])).sum(axis=0) > 0
    unknown[-2:] = True, problem.background
    _check_rows(table, problem, int(unknown.sum()))
    notes: tuple[str, ...] = ()
    if problem.scatter is None:
        problem = replace(problem, scatter=_likely_scatter(table, problem, unknown))
        if np.isnan(table.deposit_error).any():
            estimate = f"The deposits scatter by an estimated {problem.scatter:.1%}."
            notes = (f"{estimate} If you know better, give `--scatter`.",)
    fit = _Fit(table, problem, unknown, problem.calibration.value)
    below, above = fit.margins()
    if problem.calibration.high > problem.calibration.low:
        below, above = _over_calibration(table, problem, unknown, fit.values, below, above)
    else:
        fit.notes += (
            f"The calibration is taken as exactly {problem.calibration.value:g}. Without "
            "`--calibration`, or with `--calibration FIT.json`, its uncertainty enters the "
            "intervals.",
        )
    low = np.where(fit.constrained, np.maximum(fit.values - below, 0), fit.values - below)

    n = table.atoms_per_site * problem.calibration.value
    clusters = problem.mechanism.occupancy(n) / _divisor(problem, n)
    signal = np.abs(table.signal - (fit.values[-1] if problem.background else 0))
    per_cluster = float(np.median(signal[clusters > 0] / clusters[clusters > 0]))
    typical = np.full(len(unknown), per_cluster)
    typical[-2:] = per_cluster / (problem.max_size + 1), np.median(signal)
    half_width = (fit.values + above - low) / 2
    determined = half_width < np.maximum(np.abs(fit.values), typical[unknown]) / 2
    adequate = _is_adequate(table, problem, unknown, fit)
    determined &= adequate
    found = iter(
        map(
            Response,
            fit.values.tolist(),
            low.tolist(),
            (fit.values + above).tolist(),
            determined.tolist(),
        )
    )
    removed = Response(math.nan, math.nan, math.nan, determined=False)
    *sizes, larger, background = (next(found) if present else removed for present in unknown)
    return Solution(
        tuple(sizes),
        larger,
        background if problem.background else None,
        fit.fitted,
        problem.scatter or 0.0,
        (*notes, *fit.notes),
        adequate,
    )


def _is_adequate(table: SignalTable, problem: Problem, unknown: Mask, fit: "_Fit") -> bool:
    """Whether the fit comes near the signal at some calibration in its interval."""
    low, high = problem.calibration.low, problem.calibration.high
    others = np.geomspace(low, high, 9).tolist() if high > low else []
    fits = chain([fit], (_Fit(table, problem, unknown, one) for one in others))
    return any(one.misses_by < _MOST_UNDERSTATED for one in fits)


def _over_calibration(
    table: SignalTable, problem: Problem, unknown: Mask, values: Array, below: Array, above: Array
) -> tuple[Array, Array]:
    """The margins when the calibration strays as well as the signal.

    The two share one allowance, as in a profile interval: a calibration that has used a part of its
    own interval leaves the rest to the noise. For a response that moves in proportion to the
    calibration, that is their sum in quadrature. Many don't, and some have a peak.
    """
    if not np.isfinite(below + above).all():
        return below, above
    calibration = problem.calibration
    for used in np.sin(np.linspace(-np.pi / 2, np.pi / 2, 12)):
        end = calibration.low if used < 0 else calibration.high
        fit = _Fit(
            table, problem, unknown, calibration.value * (end / calibration.value) ** abs(used)
        )
        down, up = np.multiply(fit.margins(), math.sqrt(1 - used**2))
        below = np.maximum(below, values - fit.values + down)
        above = np.maximum(above, fit.values + up - values)
    return below, above


def _likely_scatter(table: SignalTable, problem: Problem, unknown: Mask) -> float:
    """The root mean square of the scatter, under `fit`'s prior and after the signal.

    That lies above the likeliest scatter where rows are few, which widens intervals as Student's
    t would.
    """
    scatters, prior = few_scatters(len(table))
    fits = (
        _Fit(table, replace(problem, scatter=one), unknown, problem.calibration.value)
        for one in scatters.tolist()
    )
    weight = np.array([fit.log_evidence() for fit in fits]) + prior
    return float(np.sqrt(np.exp(weight - log_sum(weight)) @ scatters**2))


def _check_rows(table: SignalTable, problem: Problem, unknowns: int) -> None:
    n = table.atoms_per_site
    distinct = len(np.unique(n if problem.background else n[n > 0]))
    if distinct < unknowns:
        extra = (
            ", the larger ones and the background" if problem.background else " and the larger ones"
        )
        raise InputError(
            f"{table.source}: {unknowns} unknowns (the sizes up to {problem.max_size} that occur"
            f"{extra}) need as many rows at different coverages, and there are {distinct}. "
            "Lower `--max-size`, or measure more coverages."
        )


class _Fit:
    """Weighted least squares at one calibration."""

    def __init__(
        self, table: SignalTable, problem: Problem, unknown: Mask, calibration: float
    ) -> None:
        n = table.atoms_per_site * calibration
        self.columns, self.signal = basis(problem, n)[:, unknown], table.signal
        self.constrained = np.full(self.columns.shape[1], problem.non_negative)
        self.constrained[-1] &= not problem.background
        self.freedom = len(n) - self.columns.shape[1]
        self.notes: tuple[str, ...] = ()
        self.misses_by = 1.0  # times the given errors
        given = not np.isnan(table.signal_error).any()
        # A deposit that strays moves the signal along its curve, which adds to the signal's error.
        stray = np.where(np.isnan(table.deposit_error), problem.scatter or 0, table.deposit_error)
        self._weigh(table.signal_error if given else np.ones(len(n)))
        moved = np.zeros(len(n))
        if stray.any():
            slope = (basis(problem, n * 1.001)[:, unknown] - self.columns) @ self._free() / 0.001
            moved = slope * stray
        if given:
            self._use_given_errors(np.hypot(table.signal_error, moved))
        else:
            self._estimate_errors(moved)
        self.values = self._bounded(self.matrix, self.target, self.constrained)[0] / self.norm
        self.fitted = self.columns @ self.values

    def _weigh(self, error: Array) -> float:
        """Set up the problem for these errors, with unit columns. Returns the free fit's χ²."""
        self.error, weighted = error, self.columns / error[:, None]
        self.norm = np.maximum(np.linalg.norm(weighted, axis=0), 1e-150)
        self.matrix, self.target = weighted / self.norm, self.signal / error
        return float(np.sum((self.target - self.matrix @ (self._free() * self.norm)) ** 2))

    def log_evidence(self) -> float:
        """ln of the signal's likelihood at the present errors, integrated over the responses."""
        singular = np.maximum(np.linalg.svd(self.matrix, compute_uv=False), 1e-16)
        volume = np.log(self.error).sum() + np.log(singular).sum() + np.log(self.norm).sum()
        return float(-self._weigh(self.error) / 2 - volume)

    def _free(self) -> Array:
        values: Array = np.linalg.lstsq(self.matrix, self.target, rcond=1e-15)[0] / self.norm
        return values

    def _use_given_errors(self, error: Array) -> None:
        chi2 = self._weigh(error)
        self.reach = float(ndtri(0.975))
        if self.freedom and chdtrc(self.freedom, chi2) < 0.01:
            self.misses_by = factor = math.sqrt(chi2 / self.freedom)
            self.reach = factor * float(stdtrit(self.freedom, 0.975))
            self.notes = (
                f"The fit misses the signal by {factor:.2g} times its errors, and the intervals "
                "were widened to match. The errors, the mechanism or the calibration may be "
                "wrong, or larger clusters may not respond in proportion to their size.",
            )

    def _estimate_errors(self, moved: Array) -> None:
        """Take the one noise level at which χ² equals its degrees of freedom."""
        if not self.freedom:
            self.reach = math.inf
            self.notes = (
                "With as many unknowns as rows and no signal_error column, the noise is unknown, "
                "so there are no intervals.",
            )
            return
        scale = float(np.abs(self.signal).max()) or 1.0

        def excess(log_noise: float) -> float:
            return float(self._weigh(np.hypot(scale * math.exp(log_noise), moved)) - self.freedom)

        lowest = math.log(max(1e-13, 1e-3 * float(np.abs(moved).max()) / scale))
        log_noise = brentq(excess, lowest, 10, xtol=1e-4) if excess(lowest) > 0 else lowest
        excess(log_noise)
        self.reach = float(stdtrit(self.freedom, 0.975))
        self.notes = (
            f"No signal_error column: the noise, {scale * math.exp(log_noise):.2g}, was estimated "
            "from the residuals and taken as the same in every row."
            if log_noise > lowest
            else "No signal_error column, and the deposits' scatter explains all the residuals. So "
            "no noise was allowed for: if the signal has some, add that column.",
        )

    @staticmethod
    def _bounded(matrix: Array, target: Array, constrained: Mask) -> tuple[Array, float]:
        """The least-squares solution with the constrained entries at 0 or more, and its χ²."""
        if not constrained.any():
            x = np.linalg.lstsq(matrix, target, rcond=1e-15)[0]
        else:  # a free entry is the difference of two non-negative ones
            scale = np.linalg.norm(target) or 1.0
            both = nnls(
                np.hstack([matrix, -matrix[:, ~constrained]]), target / scale, maxiter=10_000
            )[0]
            x = both[: len(constrained)] * scale
            x[~constrained] -= both[len(constrained) :] * scale
        return x.astype(float), float(np.sum((target - matrix @ x) ** 2))

    def margins(self) -> tuple[Array, Array]:
        """How far each value can go down and up before χ² has risen by reach²."""
        _, singular, directions = np.linalg.svd(self.matrix, full_matrices=False)
        free = self.reach * np.linalg.norm(directions.T / np.maximum(singular, 1e-16), axis=1)
        if not self.constrained.any() or math.isinf(self.reach):
            return free / self.norm, free / self.norm
        x, least = self._bounded(self.matrix, self.target, self.constrained)

        def rise(shift: float, j: int) -> float:
            rest = np.arange(len(x)) != j
            target = self.target - self.matrix[:, j] * (x[j] + shift)
            chi2 = self._bounded(self.matrix[:, rest], target, self.constrained[rest])[1]
            return chi2 - least - self.reach**2

        def margin(j: int, farthest: float) -> float:
            # Constraints only ever narrow the free interval, so its half-width brackets the end.
            if not rise(0, j) < 0 < rise(farthest, j):
                return abs(farthest)
            return abs(brentq(rise, 0, farthest, args=(j,), xtol=1e-300, rtol=1e-4, maxiter=500))

        down = np.where(self.constrained, np.minimum(free, x), free)
        below = np.array([margin(j, -down[j]) for j in range(len(x))])
        above = np.array([margin(j, free[j]) for j in range(len(x))])
        return below / self.norm, above / self.norm
