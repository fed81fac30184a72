"""From probabilities to a verdict in plain sentences."""

import math
from collections.abc import Mapping, Sequence

from occufit.datasets.errors import listed
from occufit.fitting.analyses.fit.results import MechanismFit, Sensitivity, Verdict
from occufit.fitting.inference.estimates import Finding
from occufit.fitting.inference.settings import FREE
from occufit.models.mechanisms import spoken

CONFIDENCE = 0.95
_RULED_OUT = 0.01


def plausible_set(probability: Mapping[str, float]) -> tuple[str, ...]:
    """The fewest candidates that hold 95%, best first. A tie is never split."""
    names: list[str] = []
    for name in sorted(probability, key=lambda name: -probability[name]):
        enough = sum(probability[member] for member in names) >= CONFIDENCE
        if enough and probability[name] < probability[names[-1]] * (1 - 1e-6):
            break
        names.append(name)
    return tuple(names)


def percent(probability: float) -> str:
    """A probability for a sentence, without a claim of certainty."""
    if probability > 0.999:
        return "above 99.9%"
    return f"{probability:.1%}" if probability > 0.99 else f"{probability:.0%}"


def decide(
    fits: Mapping[str, MechanismFit],
    sensitivity: Sensitivity,
    uncertainty: float,
    problems: tuple[Finding, ...],
    warnings: tuple[Finding, ...],
) -> Verdict:
    """The verdict on candidates that are sorted from the most probable to the least."""
    plausible = plausible_set({name: fit.probability for name, fit in fits.items()})
    if problems:
        sentences = ["No candidate describes these data, so none is chosen."]
        sentences += [problem.text for problem in problems]
    else:
        sentences = [_lead(fits, plausible), *_rest(fits, plausible, sensitivity, uncertainty)]
    sentences += [warning.text for warning in warnings if warning.code == "outlier"]
    return Verdict(
        best=plausible[0],
        chosen=plausible[0] if len(plausible) == 1 and not problems else None,
        plausible=plausible,
        adequate=not problems,
        text=" ".join(sentence[0].upper() + sentence[1:] for sentence in sentences),
        problems=problems,
        warnings=warnings,
    )


def _lead(fits: Mapping[str, MechanismFit], plausible: tuple[str, ...]) -> str:
    best = spoken(plausible[0])
    if len(fits) == 1:
        return f"{best} describes the data. It was the only candidate, so nothing is ruled out."
    if len(plausible) == 1:
        return f"The data support {best} (probability {percent(fits[plausible[0]].probability)})."
    names = listed([f"{spoken(name)} ({percent(fits[name].probability)})" for name in plausible])
    both = "both" if len(plausible) == 2 else "all"
    return f"{names} {both} fit, and these data can't separate them."


def _rest(
    fits: Mapping[str, MechanismFit],
    plausible: tuple[str, ...],
    sensitivity: Sensitivity,
    uncertainty: float,
) -> list[str]:
    """What can be said of the other candidates, and how far it rests on the calibration."""
    free = sensitivity.at(FREE)
    others = [name for name in fits if name not in plausible]
    unlikely = [name for name in others if fits[name].probability >= _RULED_OUT]
    trusted = [name for name in others if name not in unlikely and free[name] >= _RULED_OUT]
    excluded = [name for name in others if name not in (*unlikely, *trusted)]
    sentences = []
    if unlikely:
        names = [f"{spoken(name)} ({percent(fits[name].probability)})" for name in unlikely]
        sentences.append(f"{listed(names)} {_be(names)} unlikely, but not ruled out.")
    if trusted:
        first, *more = sorted(trusted, key=lambda name: -free[name])
        factor = fits[first].calibration.value
        sentences.append(
            f"{spoken(first)} is ruled out only if the calibration is trusted"
            + (f" to {100 * uncertainty:g}%" if uncertainty else "")
            + (
                f": it fits if the deposits are {factor:.2f} times the nominal ones."
                if factor > 0
                else "."
            )
        )
        if more:
            sentences.append(f"The same holds for {listed([spoken(name) for name in more])}.")
    if excluded:
        anyway = "" if math.isinf(uncertainty) else " whatever the calibration"
        sentences.append(f"{listed([*map(spoken, excluded)])} {_be(excluded)} ruled out{anyway}.")
    doubt = set(plausible_set(free)) - {*plausible, *trusted}
    if len(plausible) == 1 and doubt and not trusted:
        sentences.append("With an unknown calibration, none would be chosen.")
    return sentences


def _be(names: Sequence[str]) -> str:
    return "is" if len(names) == 1 else "are"
