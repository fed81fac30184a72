"""What the images of one area showed, in words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from occufit.datasets.errors import listed
from occufit.datasets.sequences import gained
from occufit.datasets.tables import Array, FollowedTable, Labels, Table
from occufit.fitting.analyses.fit.phrases import percent, stage_shown
from occufit.fitting.analyses.fit.results import Decision
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import CONFIDENCE, SUREST_FROM_FATES, Estimate
from occufit.fitting.inference.following.rows import DIMER, FollowedRows, step_labels
from occufit.fitting.inference.following.weighing import has_moved
from occufit.models.mechanisms import find_mechanism, spoken
from occufit.models.stages import movers

RECIPE = "take one image cold, two with the monomers gone, and one after a gentle anneal."
# Once this share has vanished, most dimers are gone, whichever way they went.
_TOO_MANY = 0.38
# With more than these, what is not known of the surface limits the answer, and not the counting.
_ENOUGH_CLUSTERS = 1000
# In standard deviations. A rival that comes closer in one step pays for that in the others.
_PLAINLY_OFF = 1.5
_MOST_LIKELY = 0.5
_FULL = 0.7  # of the sites
MOVERS = {0: "nothing", 1: "monomers", 2: "dimers", 3: "trimers"}


@dataclass(frozen=True)
class Seen:
    """Sentences on the `counts` and what they show, lesser `details`, and `advice` if any."""

    counts: Sequence[str] = ()
    details: Sequence[str] = ()
    advice: str = ""


def movers_name(size: float) -> str:
    """What moved, for the `mover` of a row."""
    return "-" if math.isnan(size) else MOVERS.get(int(size), "larger clusters")


def first_image(stages: Mapping[str, float]) -> Iterator[str]:
    """Which stage the data point to, if that was left to them."""
    if not stages:
        return
    (name, chance), *others = stages.items()
    if chance >= CONFIDENCE or not others:
        how_sure = percent(chance, SUREST_FROM_FATES)
        yield f"The first image shows {stage_shown(name)} (probability {how_sure})."
    else:
        yield (
            f"The first image may show {stage_shown(name)} ({percent(chance)}), or "
            f"{stage_shown(others[0][0])} ({percent(others[0][1])})."
        )


def _followed(tables: Sequence[Table]) -> list[FollowedTable]:
    return [table for table in tables if isinstance(table, FollowedTable)]


def misses_are_measured(tables: Sequence[Table]) -> bool:
    """Whether each share missed has an error, as one from a repeated scan has."""
    return all(np.isfinite(table.missed_error).all() for table in _followed(tables))


def against_missed(tables: Sequence[Table], share: float) -> str:
    """What a repeated scan says against this share missed, to follow it; "" if nothing does."""
    measured, errors = (
        np.concatenate([[], *(getattr(table, name) for table in _followed(tables))])
        for name in ("missed", "missed_error")
    )
    if not np.isfinite(errors).any():
        return ""
    mean, error = measured[np.isfinite(errors)].mean(), np.nanmean(errors)
    if abs(share - mean) < 2 * error:
        return ""
    return f" (your repeated scan, with {100 * mean:.1f} ± {100 * error:.1f}%, speaks against that)"


def followed_the_recipe(tables: Sequence[Table], stages: Mapping[str, float]) -> bool:
    """Whether the share missed and the stage of the first image are both known."""
    return _misses_are_known(tables) and _is_settled(stages)


def _misses_are_known(tables: Sequence[Table]) -> bool:
    """Whether sites were followed, and all with a stated or measured share missed."""
    known = [np.isfinite(table.missed).all() for table in _followed(tables)]
    return bool(known) and all(known)


def _is_settled(stages: Mapping[str, float]) -> bool:
    return max(stages.values(), default=1) >= CONFIDENCE


def may_be_reversed(tables: Sequence[Table]) -> bool:
    """Whether a pair of images gained clusters, as one does whose order was mixed up."""
    return any(any(map(gained, one.vanished, one.appeared)) for one in _followed(tables))


def next_step(tables: Sequence[Table], rows: FollowedRows, stages: Mapping[str, float]) -> str:
    """The whole recipe, or for those who followed it, the one thing to change."""
    if any(np.any(one.stayed + one.vanished > _FULL * one.sites) for one in _followed(tables)):
        return (
            "deposit less, about 0.4 atoms per site: a full image has few empty sites to tell by."
        )
    if _misses_are_known(tables) and not _is_settled(stages):
        return f"say what the first image shows (`--start`), or follow a fresh area: {RECIPE}"
    if not followed_the_recipe(tables, stages):
        return f"follow one area: {RECIPE}"
    mover, stayed, vanished = rows.mover, rows.weighed_stayed, rows.weighed_vanished
    if DIMER not in mover:
        if np.any(mover > DIMER):
            return "start again and warm less: the dimers were gone before the last anneal."
        return "anneal the same area hotter or longer, and scan it again: dimers have yet to move."
    if np.sum((stayed + vanished)[mover == DIMER]) < _ENOUGH_CLUSTERS:
        return "repeat it on an area with twice the clusters, and fit both tables together."
    return "count the sizes of the clusters after the anneal: following more of them won't help."


def saw_monomers_go(rows: FollowedRows) -> bool:
    """Whether a step shows their motion, as one from a cold deposit does."""
    return bool(np.any(rows.mover == 1))


def what_was_seen(
    tables: Sequence[Table],
    rows: Mapping[str, FollowedRows],
    decision: Decision,
    stages: Mapping[str, float],
) -> Seen:
    """What moved, the counts that tell most, and how far the likeliest rival is from them."""
    best = decision.best
    own = rows[best]
    if not len(own):
        return Seen()
    mover, weighed, counts = own.mover, own.was_weighed, own.fates
    steps = step_labels(tables)
    telling = most_telling(own, steps)
    stayed, vanished, appeared = counts[:, telling].sum(axis=1)
    before = stayed + vanished
    seen = f"{vanished:,.0f} of {before:,.0f} clusters vanished and {appeared:,.0f} appeared"
    if not has_moved(counts[:, np.isfinite(counts[0])]).any() or (weighed and not np.nansum(mover)):
        sentence = f"{seen}, no more than missed clusters can explain. Nothing moved."
        return Seen(
            [sentence], advice="" if decision.chosen else "anneal hotter or longer, and scan again."
        )
    if not (decision.adequate and weighed):
        return Seen([f"{seen}."])

    details = []
    if len(set(steps[np.isfinite(counts[0])])) > 1:
        is_run = (counts[0] != own.stayed)[telling].any()
        number = steps[telling][0].removeprefix("step").strip()
        seen += f" in the steps up to {number}" if is_run else f" in step {number}"
    elif (left_out := np.isfinite(counts[0]) & ~telling).any():
        seen += f" in {telling.sum()} of the {telling.sum() + left_out.sum()} rows"
    if other_sizes := sorted(set(mover[(mover > 0) & (mover != DIMER)].tolist())):
        names = listed([*dict.fromkeys(map(movers_name, other_sizes))])
        if DIMER not in mover:
            how = "Most likely" if _is_settled(stages) else "Perhaps only"
            return Seen([f"{seen}. {how} {names} moved, which says nothing about the dimers."])
        where = "one step" if np.sum((mover > 0) & (mover != DIMER)) == 1 else "some steps"
        details.append(f"In {where}, most likely {names} moved, and not dimers.")
    if decision.chosen and (rivals := [n for n in rows if n != best and movers(find_mechanism(n))]):
        theirs = rows[rivals[0]]
        expected = [
            theirs.predicted_vanished[telling].sum(),
            theirs.predicted_appeared[telling].sum(),
        ]
        seen += _under_rival(rivals[0], np.array([vanished, appeared]), np.array(expected))
    elif len(decision.plausible) > 1:
        seen += f", which fits {'both' if len(decision.plausible) == 2 else 'them all'}"
    advice = ""
    extents = {_extent(own, row) for row in np.flatnonzero(np.isfinite(own.moves_low)).tolist()}
    if vanished > _TOO_MANY * before and not decision.chosen:
        advice = f"follow a fresh area: {RECIPE}"
        details.append(
            "Too much moved: the anneal may have run to its end. Stop when about a quarter of the "
            "clusters have left their sites."
        )
    elif decision.chosen and len(extents) == 1:
        details += extents
    went_on = [n for n in decision.plausible if np.any(rows[n].then_larger[telling] > _MOST_LIKELY)]
    trimers = f"Under {listed([*map(spoken, went_on)])}, all dimers went and then trimers hopped."
    return Seen([f"{seen}.", *[trimers] * bool(went_on)], details, advice)


def _under_rival(rival: str, counted: Array, expected: Array) -> str:
    """Which way the rival misses the counts, given as (vanished, appeared).

    Its own numbers are not given: they are bent towards the data, and would look like a match.
    """
    vanished, appeared = (counted - expected) / np.sqrt(expected + 1)
    for fate, off in (("appeared", appeared), ("vanished", vanished)):
        if abs(off) > _PLAINLY_OFF:
            return f": too {'many' if off > 0 else 'few'} {fate} for {spoken(rival)}"
    return f"; {spoken(rival)} fits the counts as a whole less well"


def most_telling(own: FollowedRows, steps: Labels) -> Mask:
    """The rows of one step: the one with the most change, among those in which dimers moved."""
    mover, counts = own.mover, own.fates
    rows: Mask = mover == DIMER if DIMER in mover else np.isfinite(counts[0])
    step = steps[np.argmax(np.where(rows, counts[1:].sum(axis=0), -1))]
    telling: Mask = rows & (steps == step)
    return telling


def span(found: Estimate, form: str, unit: str = "") -> str:
    """An estimate, which may be only a limit."""

    def shown(value: float) -> str:
        return format(float(format(value, form)), "g" if form == ".2g" else form)

    value, low, high = found.value, found.low, found.high
    if math.isnan(low) or math.isnan(high):
        limit = f"at most {shown(high)}" if math.isnan(low) else f"at least {shown(low)}"
        return "-" if math.isnan(low) and math.isnan(high) else limit + unit
    return f"{shown(value)}{unit} ({shown(low)} to {shown(high)})"


def _extent(rows: FollowedRows, row: int) -> str:
    moves, _, barrier = rows.estimates(row)
    sentence = f"When the dimers moved, each had time for {span(moves, '.2g')} moves"
    if math.isfinite(barrier.high):
        sentence += f", which makes a barrier of {span(barrier, '.2f', ' eV')}"
    return f"{sentence}."
