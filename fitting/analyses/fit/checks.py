"""The tests of a curve: its problems, which forbid a choice, and warnings, which do not."""

import math
from collections.abc import Callable

from occufit.datasets.errors import listed
from occufit.fitting.analyses.fit.curve import Curve, mechanism_fit
from occufit.fitting.analyses.fit.results import Decision, MechanismFit, Verdict
from occufit.fitting.inference.adequacy import (
    Outlier,
    Residuals,
    find_outlier,
    find_problems,
    residuals_of,
)
from occufit.fitting.inference.estimates import Finding
from occufit.fitting.inference.evidence import Landscape
from occufit.fitting.inference.experiment import Experiment, scatter_setting
from occufit.fitting.inference.settings import Assumptions
from occufit.models.mechanisms import Mechanism, spoken

MAX_DEPOSITS = 1000


class Work:
    """One experiment, with each curve that has been fitted to it so far."""

    def __init__(
        self,
        experiment: Experiment,
        assumptions: Assumptions,
        verdict_without: Callable[[int], Verdict] | None,
    ) -> None:
        self.experiment, self.assumptions = experiment, assumptions
        self.verdict_without = verdict_without
        self.scatter, self.fit_scatter, self.notes = scatter_setting(experiment, assumptions)
        self.curves: dict[Mechanism, Curve] = {}
        self.weighs_real_surface = assumptions.surface == "real"
        if self.weighs_real_surface and len(experiment.deposits) > MAX_DEPOSITS:
            self.weighs_real_surface = False
            self.notes.append(
                f"With more than {MAX_DEPOSITS:,} deposits in a series, the real surface is left "
                "out: the verdict holds for an ideal surface only."
            )

    def on(self, experiment: Experiment) -> "Work":
        """The same work, on the experiment under other suppositions."""
        if experiment is self.experiment:
            return self
        return Work(experiment, self.assumptions, self.verdict_without)

    def curve(self, mechanism: Mechanism) -> Curve:
        """The mechanism's curve, fitted once."""
        if mechanism not in self.curves:
            landscape = Landscape(self.experiment.model(mechanism), self.scatter)
            self.curves[mechanism] = Curve(mechanism, landscape, self.fit_scatter)
        return self.curves[mechanism]

    def _residuals(self, mechanism: Mechanism) -> Residuals:
        curve = self.curve(mechanism)
        return residuals_of(curve.landscape.model, curve.optimum, self.fit_scatter)

    def problems(self, mechanism: Mechanism) -> tuple[Finding, ...]:
        """The reasons not to believe this curve."""
        curve, spread = self.curve(mechanism), self._residuals(mechanism)
        fitted = (curve.landscape.model, curve.summary, curve.optimum)
        return find_problems(
            self.experiment, mechanism, *fitted, spread, find_outlier(spread), self.assumptions
        )

    def warnings(
        self, best: Mechanism, decision: Decision, part: Callable[[Verdict], Decision]
    ) -> tuple[Finding, ...]:
        """What the user should know of the counts and of the best curve.

        `part` picks the same decision from a verdict on fewer deposits.
        """
        experiment, outlier = self.experiment, find_outlier(self._residuals(best))
        warnings = [warning for counts in experiment.counts for warning in counts.warnings]
        explained = any(one.code in ("falling-occupancy", "plateau") for one in decision.problems)
        if outlier and self.verdict_without and not explained:
            other = part(self.verdict_without(outlier.deposit))
            plausible = decision.plausible if decision.adequate else ()
            warnings.append(_outlier_warning(experiment, outlier, plausible, other))
        if best.is_ideal and experiment.dosed.any():  # only an ideal curve's scatter is reported
            fit = mechanism_fit(experiment, self.curve(best), math.nan)
            warnings += _bound_warnings(best.name, fit)
        return tuple(warnings)


def _outlier_warning(
    experiment: Experiment, outlier: Outlier, plausible: tuple[str, ...], other: Decision
) -> Finding:
    """`plausible` is empty if nothing describes the data; `other` is the verdict without it."""
    size = f"{outlier.factor:.2g} times as large as"
    if not 0.1 < outlier.factor < 9.9:
        size = f"far {'larger' if outlier.factor > 1 else 'smaller'} than"
    names = listed([spoken(name) for name in other.plausible])
    if set(plausible) == set(other.plausible if other.adequate else ()):
        effect = "The verdict does not hang on it."
    elif not other.adequate:
        effect = "The verdict hangs on it: the other deposits, by themselves, fit no candidate."
    else:
        fate = "chosen" if other.chosen else "plausible"
        effect = f"The verdict hangs on it: without it, {names} would be {fate}."
    return Finding(
        "outlier",
        f"The deposit at {experiment.deposits.label(outlier.deposit)} disagrees with the rest: it "
        f"looks {size} they suggest. It was kept. {effect}",
    )


def _bound_warnings(name: str, fit: MechanismFit) -> list[Finding]:
    texts = []
    if "calibration" in fit.at_bound:
        one_sided = math.isfinite(fit.calibration.low) or math.isfinite(fit.calibration.high)
        what = (
            "bound the calibration on one side only" if one_sided else "don't fix the calibration"
        )
        texts.append(f"Under {spoken(name)} these data {what}.")
    if "scatter" in fit.at_bound:
        why = "counting explains the spread" if fit.scatter.value == 0 else "it may be larger"
        texts.append(
            f"Under {spoken(name)} the scatter is at its bound of {fit.scatter.value:.0%}: {why}."
        )
    return [Finding("at-bound", text) for text in texts]
