"""From probabilities to a verdict in plain sentences."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from occufit.datasets.errors import either, listed, marked
from occufit.datasets.tables import Table
from occufit.fitting.analyses.answer import composed, continued, of_problems
from occufit.fitting.analyses.fit import because, fates
from occufit.fitting.analyses.fit.decision import DOUBTS
from occufit.fitting.analyses.fit.explanation import Needs
from occufit.fitting.analyses.fit.phrases import condition, deposits_off, percent
from occufit.fitting.analyses.fit.results import Decision, MechanismFit, Unless, Verdict
from occufit.fitting.inference.adequacy import times
from occufit.fitting.inference.estimates import SUREST, SUREST_FROM_FATES, Finding, Rows
from occufit.fitting.inference.experiment import Experiment
from occufit.fitting.inference.following.rows import FollowedRows
from occufit.models.mechanisms import find_mechanism, spoken
from occufit.models.stages import can_be_told_apart, movers

IDEAL_ONLY = (
    "This holds only for an ideal surface, with no defects and no motion during deposition."
)
ON_REAL_SURFACE = "The calculation allows for defects and for motion during deposition."
ONE_AT_A_TIME = "The probabilities assume that one size moves at a time, the smallest first."
# These say the same of every series.
STANDING = (IDEAL_ONLY, ON_REAL_SURFACE, ONE_AT_A_TIME)
_RULED_OUT = 0.01
_SAID = (*DOUBTS, "missed-unknown", "outlier")  # the verdict's text has these in full


@dataclass(frozen=True)
class Findings:
    """What a verdict is made of. `rows` and `stages` are those of a `SeriesFit`."""

    ideal: Decision
    real: Decision | None
    fits: Mapping[str, MechanismFit]
    needs: Mapping[str, Needs]
    experiment: Experiment
    rows: Mapping[str, Sequence[Rows]]
    stages: Mapping[str, float]

    def probability(self, name: str) -> float:
        """On the real surface, if that was weighed."""
        return (self.fits[name].real or self.fits[name]).probability

    @property
    def tables(self) -> Sequence[Table]:
        """As they were read."""
        return self.experiment.tables

    @property
    def has_fates(self) -> bool:
        """Whether sites were followed."""
        return any(counts.shows_fates for counts in self.experiment.counts)

    @property
    def has_sizes(self) -> bool:
        """Whether the atoms in the clusters were counted."""
        return any(counts.shows_sizes for counts in self.experiment.counts)

    def followed(self, name: str) -> FollowedRows:
        """The rows of followed sites under a mechanism; there may be none."""
        return FollowedRows.of(self.tables, self.rows[name])

    def leaders(self, decision: Decision) -> because.Leaders:
        """The plausible mechanisms with their needs."""
        needs = {name: self.needs[name] for name in decision.plausible}
        if any(table.monitored for table in self.tables):  # its nominal deposits are only a guess
            needs = {name: own.at_any_deposits() for name, own in needs.items()}
        return {name: (self.fits[name], own) for name, own in needs.items()}


def worded(found: Findings) -> Verdict:
    """The verdict: the answer, what it rests on, and what to do next."""
    ideal, real = found.ideal, found.real
    standing = real or ideal
    ranked = sorted(found.fits, key=lambda name: -found.probability(name))
    rows = {name: found.followed(name) for name in ranked}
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
    surest = SUREST_FROM_FATES if found.has_fates else SUREST
    chances = {spoken(one): percent(found.probability(one), surest) for one in standing.plausible}
    best = spoken(standing.best)
    if len(found.fits) == 1:
        return f"{best} describes the data. It was the only candidate, so nothing is ruled out."
    if standing.chosen:
        proviso = ", if one size moves at a time, smallest first" * found.has_fates
        return f"The data support {best} (probability {chances[best]}){proviso}."
    if _doubt(standing):  # the probabilities hold only within what the prior allows for
        return f"Can't tell yet: {best} fits best, but that is not enough to choose it."
    return f"Can't tell yet: {either([f'{name} ({chance})' for name, chance in chances.items()])}."


def _doubt(standing: Decision) -> str:
    """The code of the warning for which a choice was withheld, if one was."""
    return next((one.code for one in standing.warnings if one.code in DOUBTS), "")


def _because(found: Findings, standing: Decision, seen: fates.Seen) -> Iterator[str]:
    leaders = found.leaders(standing)
    if doubt := _doubt(standing):
        yield from (DOUBTS[doubt].in_short, *seen.counts, *because.conditions(leaders))
    elif seen.counts:
        yield from (continued(seen.counts[0]), *seen.counts[1:], *because.conditions(leaders))
    else:
        measured = listed([*dict.fromkeys(counts.in_words for counts in found.experiment.counts)])
        beats_rivals = bool(standing.chosen) and len(found.fits) > 1
        yield from because.what_fits(leaders, measured, beats_rivals=beats_rivals)
    yield from fates.first_image(found.stages)


def _may_be_losses(found: Findings, chosen: str | None) -> bool:
    """Whether clusters that were simply lost would give the same choice. Sizes would show that."""
    if not chosen or found.has_sizes or not (steps := movers(find_mechanism(chosen))):
        return False
    pairs = [counts for counts in found.experiment.counts if counts.start_stated is not None]
    return bool(pairs) and all(counts.takes_losses_for(steps[0]) for counts in pairs)


def _may_be_unseen(found: Findings, chosen: str | None) -> bool:
    """Whether small clusters that nobody saw would lower the occupancy as their motion does."""
    has_pairs = found.experiment.has_first_image
    if not chosen or found.has_sizes or has_pairs or len(found.fits) < 2:
        return False
    return bool(find_mechanism(chosen).steps) and found.tables[0].min_size == 1


def _condition(found: Findings, entry: Unless) -> str:
    """A failed assumption, with what was measured or stated against it."""
    if entry.cause == "missed":
        return condition([entry]) + fates.against_missed(found.tables, float(entry.value))
    is_stated = entry.cause in found.experiment.counts[0].context.assumptions.stated
    return condition([entry]) + ", and not as you stated" * is_stated


def _unless(found: Findings, standing: Decision) -> Iterator[str]:
    """Each ruled-out mechanism under its first cause. Those with one cause share a sentence."""
    unweighed = []  # as (condition, consequence)
    if fates.may_be_reversed(found.tables):
        unweighed.append(("the images are in the wrong order", "vanished and appeared are swapped"))
    if found.real and _may_be_losses(found, standing.chosen):
        lost = "the tip took clusters, they desorbed, or the last image missed more of them"
        unweighed.append((lost, "those that stayed would not have grown: check that"))
    groups = defaultdict(list)
    for first, *others in _causes(standing):
        case = ", or ".join(
            _condition(found, one) for one in (first, *others) if _is_named(one, first)
        )
        groups[float(first.value) < 1 if first.cause == "calibration" else case].append(first)
    cases = unweighed + [
        (
            key if isinstance(key, str) else condition(entries),
            f"{either([spoken(one.mechanism) for one in entries])} would fit too",
        )
        for key, entries in groups.items()
    ]
    if found.real and _may_be_unseen(found, standing.chosen):
        unseen = "your images don't show the smallest clusters (`--min-size`)"
        cases.append((unseen, "a mechanism that leaves more of them may fit"))
    yield from (f"{case}. Then {outcome}." for case, outcome in cases[:1])
    yield from (f"If {case}, {outcome}." for case, outcome in cases[1:])
    if found.real is None and not cases:
        yield "the surface has defects, or atoms moved while you deposited. Then others may fit."


def _causes(standing: Decision) -> list[list[Unless]]:
    """The entries of each ruled-out mechanism, the likeliest mechanism first."""
    names = dict.fromkeys(one.mechanism for one in standing.unless)
    return [[one for one in standing.unless if one.mechanism == name] for name in names]


def _is_named(one: Unless, first: Unless) -> bool:
    """Whether "Unless" has room for this cause: the first, and those that are ordinary.

    Calibrations share a sentence of their own.
    """
    is_ordinary = one.cause in ("missed", "traps") or one.at_once
    return one is first or (is_ordinary and first.cause != "calibration")


def _next(found: Findings, standing: Decision, seen: fates.Seen) -> Iterator[str]:
    """What would decide, if possible without sizes; or what would secure a choice."""
    if seen.advice:
        yield seen.advice
    elif len(standing.plausible) > 1:
        # Whoever has yet to follow sites gets the advice that the plan for the best two will give.
        rivals = standing.plausible if found.has_fates else standing.plausible[:2]
        pairs = combinations(map(find_mechanism, rivals), 2)
        if found.tables[0].min_size <= 2 and any(can_be_told_apart(*pair) for pair in pairs):
            yield fates.next_step(found.tables, found.followed(standing.best), found.stages)
        elif found.experiment.has_first_image and not found.has_sizes:
            yield "count the atoms in the clusters."
        elif not found.has_sizes:
            yield "count the atoms in the clusters, or the clusters before and after an anneal."
        else:
            yield "count at more coverages, and calibrate the evaporator well."
    else:
        entries = [one for own in _causes(standing)[:1] for one in own]
        causes, rows = {one.cause for one in entries}, found.followed(standing.best)
        if "traps" in causes and rows.was_weighed and not fates.saw_monomers_go(rows):
            yield f"follow one area: {fates.RECIPE} Where the monomers end up shows the traps."
        elif "missed" in causes and not fates.misses_are_measured(found.tables):
            yield "scan one area twice with no anneal between. That measures the share missed."
        if any(one.at_once for one in entries):
            yield (
                "check that the clusters which moved were the smallest. If the lists have heights "
                "or areas, their count shows the movers' ranks."
            )


def _details(found: Findings, standing: Decision, seen: fates.Seen) -> Iterator[str]:
    yield from seen.details
    yield from _faults(found)
    for first, *later in _causes(standing)[:1] if standing.chosen else ():
        if more := [_condition(found, one) for one in later if not _is_named(one, first)]:
            yield f"{spoken(first.mechanism)} would also fit if {'; or if '.join(more)}."
    yield from because.what_is_drawn(found.leaders(standing))
    if not _doubt(standing):  # a doubt is about the others' probabilities
        yield from _others(found, standing)
    yield ON_REAL_SURFACE if found.real else IDEAL_ONLY
    if found.has_fates and not standing.chosen:
        yield ONE_AT_A_TIME


def _others(found: Findings, standing: Decision) -> Iterator[str]:
    others = found.fits.keys() - set(standing.plausible)
    ranked = sorted(others, key=lambda name: (-found.probability(name), name))
    unlikely = [name for name in ranked if found.probability(name) >= _RULED_OUT]
    if unlikely:
        names = [f"{spoken(name)} ({percent(found.probability(name))})" for name in unlikely]
        yield f"{listed(names)} {_be(names)} unlikely, but not ruled out."
    if out := ranked[len(unlikely) :]:
        who = "The other candidates" if len(out) > 1 else spoken(out[0])
        yield f"{who} {_be(out)} ruled out (under 1%{' each' * (len(out) > 1)})."


def _faults(found: Findings) -> Iterator[str]:
    """Two faults of the experiment can pass for a departure."""
    ideal = found.ideal
    if found.stages or found.has_fates:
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


def _be(names: Sequence[str]) -> str:
    return "is" if len(names) == 1 else "are"
