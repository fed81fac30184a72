"""From probabilities to a verdict in plain sentences."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from occufit.datasets.errors import Message, listed, marked
from occufit.fitting.analyses.fit.phrases import clause, with_surface
from occufit.fitting.analyses.fit.results import Decision, MechanismFit, Sensitivity, Verdict
from occufit.fitting.inference.estimates import CONFIDENCE, Estimate, Finding
from occufit.fitting.inference.settings import FREE
from occufit.models.departures import IDEAL
from occufit.models.mechanisms import spoken

IDEAL_ONLY = "This holds on the paper's assumptions only: a real surface was not weighed."
_RULED_OUT = 0.01


@dataclass(frozen=True)
class Findings:
    """What a verdict is made of. `sized` says whether cluster sizes are among the data."""

    ideal: Decision
    real: Decision | None
    fits: Mapping[str, MechanismFit]
    sensitivity: Sensitivity
    uncertainty: float
    sized: bool

    @property
    def agree(self) -> bool:
        """Whether the real surface changes nothing, or was not weighed."""
        ideal, real = self.ideal, self.real or self.ideal
        same = set(real.plausible) == set(ideal.plausible) and real.adequate == ideal.adequate
        return same and not any(self.departs(name) for name in real.plausible)

    def departs(self, name: str) -> bool:
        """Whether the curve that stands for a mechanism has departures."""
        real = self.fits[name].real
        return real is not None and real.surface != IDEAL

    def probability(self, name: str) -> float:
        """On the real surface, if that was weighed."""
        return (self.fits[name].real or self.fits[name]).probability

    def free(self, name: str) -> float:
        """The probability with a free calibration; the higher one, if both surfaces stand."""
        real, ideal = self.fits[name].real, self.sensitivity.at(FREE)[name]
        if real is None:
            return ideal
        return max(ideal, real.probability_if_free) if self.agree else real.probability_if_free

    def calibration(self, name: str) -> Estimate:
        """On the real surface, if that was weighed."""
        return (self.fits[name].real or self.fits[name]).calibration

    def described(self, name: str) -> str:
        """A mechanism with the departures that it needs."""
        real = self.fits[name].real
        return with_surface(name, real.surface if real else IDEAL)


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


def worded(found: Findings) -> Verdict:
    """The verdict. Its text chooses a mechanism only if the real surface does."""
    ideal, real = found.ideal, found.real
    standing = real or ideal
    if not standing.adequate:
        where = ", on an ideal surface or a real one" if real and not ideal.adequate else ""
        sentences = [f"No candidate describes these data{where}, so none is chosen."]
        sentences += [marked(problem.text) for problem in standing.problems]
    else:
        sentences = list(_agreed(found) if found.agree else _contrasted(found, standing))
        sentences += [*_needs(found, standing), *_rest(found, standing)]
        if real is None:
            sentences.append(IDEAL_ONLY)
        elif ideal.chosen and not real.chosen and not found.sized:
            sentences.append("Cluster sizes, counted to the atom, are the best way to decide.")
    # That rows may not belong together comes before anything that they seem to show.
    sentences[:0] = [marked(one.text) for one in standing.warnings if one.code == "unused-column"]
    sentences += [
        marked(one.text) for one in standing.warnings if one.code in ("prior-end", "outlier")
    ]
    text = " ".join(sentence[0].upper() + sentence[1:] for sentence in sentences)
    warnings = ideal.warnings
    if real and ideal.chosen and real.chosen != ideal.chosen:
        warning = (
            f"The paper's assumptions choose {spoken(ideal.chosen)}, but a real surface does not. "
            "Don't rely on that choice."
        )
        warnings += (Finding("ideal-only", warning),)
    return Verdict(**vars(replace(ideal, warnings=warnings)), text=Message(text), real=real)


def _agreed(found: Findings) -> Iterator[str]:
    names, fits = found.ideal.plausible, found.fits
    yield _lead([(spoken(name), fits[name].probability) for name in names], len(fits))
    if found.real and len(fits) > 1:
        chance = f" ({percent(found.probability(names[0]))})" if len(names) == 1 else ""
        yield f"A real surface agrees{chance}."


def _contrasted(found: Findings, real: Decision) -> Iterator[str]:
    ideal = found.ideal
    if not ideal.adequate:
        yield "On the paper's assumptions, no candidate describes these data."
    elif ideal.chosen:
        yield f"On the paper's assumptions this is {spoken(ideal.chosen)}."
    else:
        yield f"On the paper's assumptions, {listed([*map(spoken, ideal.plausible)])} fit."
    if ideal.chosen in real.plausible and not real.chosen:
        rivals = [found.described(name) for name in real.plausible if name != ideal.chosen]
        fit = "fits" if len(rivals) == 1 else "fit"
        yield f"But {_series(rivals)} {fit} as well, so nothing is chosen."
    else:
        chances = [(spoken(name), found.probability(name)) for name in real.plausible]
        yield f"On a real surface, {_lead(chances, len(found.fits))}"
    # Two faults of the experiment can pass for a departure.
    codes, factor = [one.code for one in ideal.problems], found.fits[ideal.best].calibration.value
    if codes == ["calibration"] and factor > 0:
        yield (
            f"Check the calibration first: with {_deposits([factor])}, {spoken(ideal.best)} needs "
            "no departure. If in doubt, raise `--calibration-uncertainty`."
        )
    if "plateau" in codes:
        yield "Rule out blocked sites first, which would level the occupancy off too."


def _lead(plausible: Sequence[tuple[str, float]], candidates: int) -> str:
    best, probability = plausible[0]
    if candidates == 1:
        return f"{best} describes the data. It was the only candidate, so nothing is ruled out."
    if len(plausible) == 1:
        return f"the data support {best} (probability {percent(probability)})."
    names = listed([f"{name} ({percent(chance)})" for name, chance in plausible])
    both = "both" if len(plausible) == 2 else "all"
    return f"{names} {both} fit, and these data can't separate them."


def _series(items: Sequence[str]) -> str:
    """A list in a sentence, whose items may hold an "and" of their own."""
    if len(items) > 1 and any(" and " in item for item in items):
        return f"{'; '.join(items[:-1])}; and {items[-1]}"
    return listed(items)


def _needs(found: Findings, standing: Decision) -> Iterator[str]:
    """The departures and the calibration without which the plausible mechanisms would not fit."""
    best = standing.best
    if real := found.fits[best].real:
        fitted = {name: one for name, one in real.departures.items() if one.low != one.high}
        if called := [clause(best, name, one) for name, one in fitted.items() if one.called_for]:
            start = "The data show that" if standing.chosen else f"If it is {spoken(best)},"
            yield f"{start} {listed(called)}."
        elif fitted.keys() & real.surface.present.keys():
            yield f"The best fit is {found.described(best)}, but that departure is not certain."
    factors = {name: found.calibration(name) for name in standing.plausible}
    off = {name: one.value for name, one in factors.items() if one.low > 1 or one.high < 1}
    if off := {name: factor for name, factor in off.items() if factor > 0}:
        who = "it" if standing.chosen else listed([*map(spoken, off)])
        yield f"{who} {'needs' if len(off) == 1 else 'need'} {_deposits(off.values())}."


def _rest(found: Findings, standing: Decision) -> Iterator[str]:
    """What can be said of the other candidates, and how far it rests on the calibration."""
    plausible, uncertainty = standing.plausible, found.uncertainty
    others = sorted(found.fits.keys() - set(plausible), key=lambda name: (-found.free(name), name))
    unlikely = [name for name in others if found.probability(name) >= _RULED_OUT]
    freed = others if math.isfinite(uncertainty) else []
    trusted = [name for name in freed if name not in unlikely and found.free(name) >= _RULED_OUT]
    excluded = [name for name in others if name not in (*unlikely, *trusted)]
    if unlikely:
        names = [f"{spoken(name)} ({percent(found.probability(name))})" for name in unlikely]
        yield f"{listed(names)} {_be(names)} unlikely, but not ruled out."
    if trusted:
        yield _trusted(found, trusted)
    if excluded:
        anyway = " whatever the calibration" if math.isfinite(uncertainty) else ""
        yield f"{listed([*map(spoken, excluded)])} {_be(excluded)} ruled out{anyway}."
    doubt = sum(found.free(name) for name in others) > 1 - CONFIDENCE
    if standing.chosen and doubt and not trusted and math.isfinite(uncertainty):
        yield "With an unknown calibration, that choice would be in doubt."


def _trusted(found: Findings, names: Sequence[str]) -> str:
    """Mechanisms that another calibration would let in, each with the factor that it needs."""
    sentence = f"{listed([*map(spoken, names)])} {_be(names)} ruled out only if the calibration"
    sentence += f" is trusted to {100 * found.uncertainty:g}%" if found.uncertainty else " is exact"
    factors = [found.fits[name].calibration.value for name in names]
    # One that gets in only with departures has no single factor.
    on_ideal = min(found.sensitivity.at(FREE)[name] for name in names) >= _RULED_OUT
    if not (found.agree and on_ideal and all(factor > 0 for factor in factors)):
        return f"{sentence}."
    return f"{sentence}: {'it needs' if len(names) == 1 else 'they need'} {_deposits(factors)}."


def _deposits(factors: Iterable[float]) -> str:
    return f"deposits {listed([f'{factor:.2f}' for factor in factors])} times the nominal ones"


def _be(names: Sequence[str]) -> str:
    return "is" if len(names) == 1 else "are"
