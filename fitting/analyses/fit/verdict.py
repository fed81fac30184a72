"""From probabilities to a verdict in plain sentences."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from occufit.datasets.errors import either, listed, marked
from occufit.datasets.tables import Table
from occufit.fitting.analyses.answer import composed, continued, of_problems
from occufit.fitting.analyses.fit import fates
from occufit.fitting.analyses.fit.phrases import clause, condition, deposits_off, percent, supposed
from occufit.fitting.analyses.fit.results import (
    Decision,
    DepartureFit,
    MechanismFit,
    Unless,
    Verdict,
)
from occufit.fitting.inference.adequacy import times
from occufit.fitting.inference.estimates import CONFIDENCE, Estimate, Finding, Rows
from occufit.models.mechanisms import find_mechanism, spoken
from occufit.models.stages import can_be_told_apart

IDEAL_ONLY = (
    "This holds only for an ideal surface, with no defects and no motion during deposition."
)
ON_REAL_SURFACE = "This allows for defects and for motion during deposition."
_RULED_OUT = 0.01
# The warnings for which a choice is withheld, in short.
_DOUBTS = {
    "prior-end": "it needs a surface so far from ideal that other mechanisms may fit as well.",
    "unusual-surface": "it needs an unusual surface, on which the mechanisms look alike.",
    "other-sizes": "the dimers were not seen to move between the images.",
    "ran-to-end": "the anneal may have run to its end, where diffusion can look like explosion.",
}
_SAID = (*_DOUBTS, "missed-unknown", "outlier")  # the verdict's text has these in full


@dataclass(frozen=True)
class Findings:
    """What a verdict is made of. `rows` and `stages` are those of a `SeriesFit`."""

    ideal: Decision
    real: Decision | None
    fits: Mapping[str, MechanismFit]
    tables: Sequence[Table]
    rows: Mapping[str, Sequence[Rows]]
    stages: Mapping[str, float]

    def probability(self, name: str) -> float:
        """On the real surface, if that was weighed."""
        return (self.fits[name].real or self.fits[name]).probability

    def calibration(self, name: str) -> Estimate:
        """On the real surface, if that was weighed."""
        return (self.fits[name].real or self.fits[name]).calibration


def plausible_set(probability: Mapping[str, float]) -> tuple[str, ...]:
    """The fewest candidates that hold 95%, best first. A tie is never split."""
    names: list[str] = []
    for name in sorted(probability, key=lambda name: -probability[name]):
        enough = sum(probability[member] for member in names) >= CONFIDENCE
        if enough and probability[name] < probability[names[-1]] * (1 - 1e-6):
            break
        names.append(name)
    return tuple(names)


def worded(found: Findings) -> Verdict:
    """The verdict: the answer, what it rests on, and what to do next."""
    ideal, real = found.ideal, found.real
    standing = real or ideal
    ranked = sorted(found.fits, key=lambda name: -found.probability(name))
    rows = {name: found.rows[name] for name in ranked}
    seen = fates.what_was_seen(found.tables, rows, standing, found.stages)
    if standing.adequate:
        answer = composed(
            _headline(found, standing),
            [*_because(found, standing, seen)],
            [*_unless(found, standing)],
            [*_next(found, standing, seen)],
            [*_details(found, standing, seen)],
        )
    else:
        headline = "No candidate describes these data, so none is chosen."
        order = ["The images may be in the wrong order."] * fates.may_be_reversed(found.tables)
        answer = of_problems(
            headline, standing.problems, [*seen.counts, *order, *([] if real else [IDEAL_ONLY])]
        )
    # That rows may not belong together comes before anything that they seem to show.
    first = [marked(one.text) for one in standing.warnings if one.code == "unused-column"]
    last = [marked(one.text) for one in standing.warnings if one.code in _SAID]
    warnings = ideal.warnings
    if real and ideal.chosen and real.chosen != ideal.chosen:
        warning = (
            f"An ideal surface gives {spoken(ideal.chosen)}, but a real surface does not. "
            "Don't rely on that choice."
        )
        warnings += (Finding("ideal-only", warning),)
    decision = vars(replace(ideal, warnings=warnings))
    return Verdict(**decision, text=answer.in_full(first, last), real=real, answer=answer)


def _headline(found: Findings, standing: Decision) -> str:
    chances = {spoken(name): percent(found.probability(name)) for name in standing.plausible}
    best = spoken(standing.best)
    if len(found.fits) == 1:
        return f"{best} describes the data. It was the only candidate, so nothing is ruled out."
    if standing.chosen:
        return f"The data support {best} (probability {chances[best]})."
    if _doubt(standing):  # the probabilities hold only within what the prior allows for
        return f"Can't tell yet: {best} fits best, but that is not enough to choose it."
    return f"Can't tell yet: {either([f'{name} ({chance})' for name, chance in chances.items()])}."


def _doubt(standing: Decision) -> str:
    """The code of the warning for which a choice was withheld, if one was."""
    return next((one.code for one in standing.warnings if one.code in _DOUBTS), "")


def _because(found: Findings, standing: Decision, seen: fates.Seen) -> Iterator[str]:
    if doubt := _doubt(standing):
        yield _DOUBTS[doubt]
        yield from seen.counts
    elif seen.counts:
        yield from (continued(seen.counts[0]), *seen.counts[1:])
    else:
        who = {1: "it fits", 2: "both fit"}.get(len(standing.plausible), "they all fit")
        factors = [found.calibration(name) for name in standing.plausible]
        as_given = (
            all(one.low <= 1 <= one.high for one in factors) and not found.tables[0].monitored
        )
        rivals = ", and the others don't" * (bool(standing.chosen) and len(found.fits) > 1)
        yield f"{who} {_measured(found.tables)}{' at the deposits you gave' * as_given}{rivals}."
    yield from _needs(found, standing)
    yield from fates.first_image(found.stages)


def _measured(tables: Sequence[Table]) -> str:
    """The data in a few words."""
    names = {"sizes": "the cluster sizes", "before-after": "the counts before and after"}
    if rows := sum(len(table) for table in tables if table.kind == "occupancy"):
        names["occupancy"] = f"the {rows:,} occupancies" if rows > 1 else "the one occupancy"
    return listed([*dict.fromkeys(names[table.kind] for table in tables)])


def _unless(found: Findings, standing: Decision) -> Iterator[str]:
    """Each ruled-out mechanism under its first cause. Those with one cause share a sentence."""
    unweighed = []  # as (condition, consequence)
    if fates.may_be_reversed(found.tables):
        unweighed.append(("the images are in the wrong order", "vanished and appeared are swapped"))
    if found.real and fates.may_be_losses(found.tables, standing.chosen):
        lost = "the tip took clusters, they desorbed, or the last image missed more of them"
        unweighed.append((lost, "those that stayed would not have grown: check that"))
    groups = defaultdict(list)
    for first, *others in _causes(standing):
        # A share missed can be measured, so it is named beside the first cause.
        case = ", or ".join(condition([one]) for one in (first, *others) if _is_named(one, first))
        groups[float(first.value) < 1 if first.cause == "calibration" else case].append(first)
    cases = unweighed + [
        (
            key if isinstance(key, str) else condition(entries),
            f"{either([spoken(one.mechanism) for one in entries])} would fit too",
        )
        for key, entries in groups.items()
    ]
    yield from (f"{case}. Then {outcome}." for case, outcome in cases[:1])
    yield from (f"If {case}, {outcome}." for case, outcome in cases[1:])
    if found.real is None and not cases:
        yield "the surface has defects, or atoms moved while you deposited."


def _causes(standing: Decision) -> list[list[Unless]]:
    """The entries of each ruled-out mechanism, the likeliest mechanism first."""
    names = dict.fromkeys(one.mechanism for one in standing.unless)
    return [[one for one in standing.unless if one.mechanism == name] for name in names]


def _is_named(one: Unless, first: Unless) -> bool:
    """Whether "Unless" has room for this cause. Calibrations share a sentence of their own."""
    return one is first or (one.cause == "missed" and first.cause != "calibration")


def _next(found: Findings, standing: Decision, seen: fates.Seen) -> Iterator[str]:
    """What would decide, if possible without sizes; or what would secure a choice."""
    if seen.advice:
        yield seen.advice
    elif len(standing.plausible) > 1:
        kinds = {table.kind for table in found.tables}
        # Whoever has yet to follow sites gets the advice that the plan for the best two will give.
        rivals = standing.plausible if "followed" in kinds else standing.plausible[:2]
        pairs = combinations(map(find_mechanism, rivals), 2)
        if found.tables[0].min_size <= 2 and any(can_be_told_apart(*pair) for pair in pairs):
            yield fates.next_step(found.tables, found.rows[standing.best], found.stages)
        elif "sizes" not in kinds:
            yield "count the atoms in the clusters, or the clusters before and after an anneal."
        else:
            yield "count at more coverages, and calibrate the evaporator well."
    else:
        causes = {one.cause for own in _causes(standing)[:1] for one in own}
        if "missed" in causes and not fates.misses_are_measured(found.tables):
            yield "scan one area twice with no anneal between. That measures the share missed."
        if "trimer_hops" in causes and any(table.kind == "followed" for table in found.tables):
            yield "check that the clusters which left their sites were the smallest."


def _details(found: Findings, standing: Decision, seen: fates.Seen) -> Iterator[str]:
    yield from seen.details
    yield from _faults(found)
    for first, *later in _causes(standing)[:1] if standing.chosen else ():
        if more := [condition([one]) for one in later if not _is_named(one, first)]:
            yield f"{spoken(first.mechanism)} would also fit if {'; or if '.join(more)}."
    for name in standing.plausible:
        real, fitted = found.fits[name].real, _fitted_departures(found, name)
        needed = any(one.called_for for one in fitted.values())
        if real and not needed and fitted.keys() & real.surface.present.keys():
            surface = supposed(name, real.surface)
            yield f"The curve drawn for {spoken(name)} supposes that {surface}."
    others = found.fits.keys() - set(standing.plausible)
    ranked = sorted(others, key=lambda name: (-found.probability(name), name))
    unlikely = [name for name in ranked if found.probability(name) >= _RULED_OUT]
    if unlikely:
        names = [f"{spoken(name)} ({percent(found.probability(name))})" for name in unlikely]
        yield f"{listed(names)} {_be(names)} unlikely, but not ruled out."
    if out := ranked[len(unlikely) :]:
        who = "The other candidates" if len(out) > 1 else spoken(out[0])
        yield f"{who} {_be(out)} ruled out (under 1%{' each' * (len(out) > 1)})."
    yield ON_REAL_SURFACE if found.real else IDEAL_ONLY


def _faults(found: Findings) -> Iterator[str]:
    """Two faults of the experiment can pass for a departure."""
    ideal = found.ideal
    if found.stages or any(table.kind == "followed" for table in found.tables):
        return  # the ideal surface may just have the wrong stage
    codes, factor = [one.code for one in ideal.problems], found.fits[ideal.best].calibration.value
    if codes == ["calibration"] and factor > 0:
        yield (
            f"Check the calibration first: if {deposits_off([factor])}, {spoken(ideal.best)} fits "
            "on an ideal surface. If in doubt, raise `--calibration-uncertainty`."
        )
    if "unit-mix-up" in codes and factor > 0:
        yield (
            f"Check the coverage's unit and the template first: an ideal surface would need "
            f"deposits {times(factor)} the nominal ones."
        )
    if "plateau" in codes:
        yield "Rule out blocked sites first, which would level the occupancy off too."


def _fitted_departures(found: Findings, name: str) -> dict[str, DepartureFit]:
    real = found.fits[name].real
    return {key: one for key, one in real.departures.items() if one.low != one.high} if real else {}


def _needs(found: Findings, standing: Decision) -> Iterator[str]:
    """The departures and the calibration without which the plausible mechanisms would not fit."""
    for name in standing.plausible:
        fitted = _fitted_departures(found, name)
        if called := [clause(name, key, one) for key, one in fitted.items() if one.called_for]:
            yield f"{spoken(name)} fits only if {listed(called)}."
    if found.tables[0].monitored:  # its nominal deposits are only a guess
        return
    for name in standing.plausible:
        factor = found.calibration(name)
        if (factor.low > 1 or factor.high < 1) and factor.value > 0:
            yield f"Under {spoken(name)}, {deposits_off([factor.value])}."


def _be(names: Sequence[str]) -> str:
    return "is" if len(names) == 1 else "are"
