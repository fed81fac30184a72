"""Barriers in plain sentences."""

import math
from collections.abc import Mapping, Sequence

from occufit.datasets.errors import Message, listed, marked
from occufit.fitting.analyses.barriers.results import Barrier
from occufit.fitting.inference.estimates import Estimate, Finding
from occufit.models.kinetics import DEFAULT_PREFACTOR
from occufit.models.mechanisms import spoken

SPECIES = ("monomer", "dimer", "trimer")
# The rival in which the next larger cluster moves too.
LARGER = "next-size"
# Odds of 20 to 1; and for a model with one more barrier to pick, a false alarm in about 0.3%.
_BETTER, _BETTER_WITH_MORE = math.log(20), 5.0


def span(barrier: Barrier) -> str:
    """A barrier in eV with its interval, or its one bound."""
    if math.isfinite(barrier.value):
        return f"{barrier.value:.3f} eV ({barrier.low:.3f} to {barrier.high:.3f})"
    if math.isfinite(barrier.low):
        return f"above {barrier.low:.3f} eV"
    return (
        f"below {barrier.high:.3f} eV"
        if math.isfinite(barrier.high)
        else "not bounded by these data"
    )


def prefactor_note(low: float, high: float) -> str:
    """Why a free prefactor was not fitted."""
    bound = f" They only put it above {low:.0e} /s." if low > 0 else ""
    bound += f" They only put it below {high:.0e} /s." if math.isfinite(high) else ""
    return (
        f"The data can't fit the prefactor, so it is taken as {DEFAULT_PREFACTOR:.0e} /s.{bound} "
        "Series with very different times or fluxes would fit it."
    )


def rival_findings(
    gains: Mapping[str, float], mechanism: str, max_size: int
) -> tuple[list[Finding], list[Finding]]:
    """The problems and the warnings that other models raise."""
    problems, warnings = [], []
    others = {name: gain for name, gain in gains.items() if name != LARGER}
    # Another way for the dimers is the plainer explanation, if it gains as much.
    if gains.get(LARGER, 0) > max(_BETTER_WITH_MORE, *others.values(), 0):
        text = (
            f"The counts fit far better if {SPECIES[max_size]}s move too, which are above "
            f"`--max-size`. Try `--max-size {max_size + 1}`."
        )
        problems.append(Finding("larger-clusters", text))
    if others and others[best := max(others, key=lambda name: others[name])] > _BETTER:
        text = (
            f"{spoken(best).capitalize()} fits better than {spoken(mechanism)}: try "
            f"`--mechanism {best}`."
        )
        warnings.append(Finding("other-mechanism", text))
    return problems, warnings


def sentences(
    barriers: Sequence[Barrier],
    prefactor: Estimate,
    unfitted: bool,
    mechanism: str,
    gains: Mapping[str, float],
    problems: Sequence[Finding],
) -> str:
    """The result of one series. `unfitted` says that a free prefactor could not be fitted."""
    if problems:
        start = "The model does not describe these data, so don't rely on its barriers."
        return Message(" ".join([start, *(marked(problem.text) for problem in problems)]))
    found = ["The data can't fit the prefactor."] if unfitted else []
    at = f"At a prefactor of {prefactor.value:.3g} /s"
    if prefactor.low != prefactor.high:
        at = (
            f"At the fitted prefactor of {prefactor.value:.0e} /s ({prefactor.low:.0e} to "
            f"{prefactor.high:.0e})"
        )
    each = [f"the {SPECIES[one.size - 1]} barrier is {span(one)}" for one in barriers]
    found.append(f"{at}, {listed(each)}.")
    others = {name: gain for name, gain in gains.items() if name != LARGER}
    alike = [spoken(name) for name, gain in others.items() if abs(gain) <= _BETTER]
    if others and max(others.values()) <= _BETTER:
        rivals = f"{listed(alike)} would fit as well" if alike else "the other two ways fit worse"
        found.append(f"This is for {spoken(mechanism)}; {rivals}.")
    return " ".join(found)
