"""From the rows of a followed table to the anneals of each area, in order of time.

Rows of one step are areas, and are added up. The small steps of a movie are joined into runs, since
each alone shows little but the clusters that were missed.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc

from occufit.datasets.errors import InputError, shown
from occufit.datasets.tables import Array, FollowedTable, Indices

# A run ends when this share of its first image's clusters has vanished. That is about where the
# fates tell most, and a longer run would hide the hops that came before its end.
RUN_UNTIL = 1 / 3
# Where the steps skip a number, a repeated scan may have been left out. It changes the occupancy by
# less than this share.
_SAME_IMAGE = 0.06
_DISAGREE = 0.003  # the chance below which areas, or two counts of one image, are not the same
_NUMBERED = re.compile(r"[^\d-]*(-?\d+(?:[.,]\d+)?)(?:\D.*)?")


@dataclass(frozen=True, eq=False)
class Anneal:
    """The `rows` that show one anneal, and its fates. The `first_rows` have its first image.

    A run of several steps keeps the fates of each as `frames`. Its `counts` add up the changes of
    so many `pairs` of images: 1 if its first and last images were compared directly.
    """

    rows: list[int]
    first_rows: list[int]
    counts: Array
    pairs: int = 1
    frames: tuple[Array, ...] = ()
    follows_a_gap: bool = False


@dataclass(frozen=True, eq=False)
class AreaHistory:
    """The successive anneals of one deposit."""

    deposit: int
    anneals: tuple[Anneal, ...]


def fates_of(table: FollowedTable) -> Array:
    """Stayed, vanished and appeared, as (row, fate)."""
    return np.column_stack([table.stayed, table.vanished, table.appeared])


def histories(table: FollowedTable, deposit_of: Indices, notes: list[str]) -> list[AreaHistory]:
    """One history for each deposit that has steps, and else one for each anneal."""
    found, rows_of = [], defaultdict(list)
    for row, deposit in enumerate(deposit_of.tolist()):
        rows_of[deposit].append(row)
    for deposit, rows in rows_of.items():
        steps = _steps(table, rows, notes)
        if len(steps) > 1:
            found.append(AreaHistory(deposit, _with_gaps(table, _runs(table, steps, notes), notes)))
            continue
        for alike in _by_heating(table, rows):
            for own in [alike] if _excess(table, alike) == 1 else [[row] for row in alike]:
                found.append(AreaHistory(deposit, (_areas(table, own),)))
    return found


def gained(vanished: float, appeared: float) -> bool:
    """Whether more appeared than vanished, by three standard errors: as in a reversed pair."""
    return bool(appeared - vanished > 3 * math.sqrt(appeared + vanished))


def step_number(label: str) -> float | None:
    """The number in a step's label, such as "3", "step 3" or "3 to 4"."""
    found = _NUMBERED.fullmatch(label)
    return float(found[1].replace(",", ".")) if found else None


def _steps(table: FollowedTable, rows: list[int], notes: list[str]) -> list[list[int]]:
    """The rows of each step of one deposit, in order of time."""
    labels = table.labels.get("step", np.full(len(table), "", dtype=object))[rows].tolist()
    if not any(labels):
        return _unlabelled_steps(table, rows, notes)
    if not all(labels):
        raise InputError(
            f"{table.source}, {table.place[rows[labels.index('')]]}: the step is blank, but other "
            "rows of this deposit have one. Number the pairs of images in their order of time."
        )
    distinct = list(dict.fromkeys(labels))
    numbers = {label: step_number(label) for label in distinct}
    if None in numbers.values():
        own = [
            [r for r, label in zip(rows, labels, strict=True) if label == one] for one in distinct
        ]
        if order := _chain(table, own):
            return order
        if len(distinct) > 1:
            notes.append(
                f"The steps are not all numbers, so their order is that of the rows, from "
                f"{shown(distinct[0])} to {shown(distinct[-1])}. Number them if that is wrong."
            )
        numbers = {label: place for place, label in enumerate(distinct)}
    members: dict[float, list[int]] = defaultdict(list)
    for row, label in zip(rows, labels, strict=True):
        members[numbers[label] or 0].append(row)
    return [members[number] for number in sorted(members)]


def _unlabelled_steps(table: FollowedTable, rows: list[int], notes: list[str]) -> list[list[int]]:
    """Rows are areas of one step, unless each begins with just the clusters that another left."""
    if not (order := _chain(table, [[row] for row in rows])):
        return [rows]
    notes.append(
        f"From {table.place[order[0][0]]} to {table.place[order[-1][0]]}, each row begins with the "
        "clusters that another left, so they are taken as steps of one area. If they are different "
        "areas, add a column step that is 1 for all."
    )
    return order


def _chain(table: FollowedTable, steps: list[list[int]]) -> list[list[int]]:
    """The order in which each step begins with the clusters that the one before it left.

    It is empty if there is no such order. Where there are several, the rows' own decides.
    """
    before = [(table.stayed + table.vanished)[rows].sum() for rows in steps]
    after = [(table.stayed + table.appeared)[rows].sum() for rows in steps]
    if len(set(before)) == 1:
        return []
    for order in (slice(None), slice(None, None, -1)):
        if after[order][:-1] == before[order][1:]:
            return steps[order]
    # Hierholzer's walk through the counts, which uses each step once.
    waiting = defaultdict(list)
    for index in sorted(range(len(steps)), key=lambda index: after[index]):
        waiting[before[index]].append(index)
    first = max(Counter(before) - Counter(after), default=before[0])
    trail, backwards = [waiting[first].pop()], []
    while trail:
        following = waiting[after[trail[-1]]]
        if following:
            trail.append(following.pop())
        else:
            backwards.append(trail.pop())
    is_chain = all(after[earlier] == before[later] for later, earlier in pairwise(backwards))
    return [steps[i] for i in backwards[::-1]] if is_chain and len(backwards) == len(steps) else []


def _by_heating(table: FollowedTable, rows: list[int]) -> list[list[int]]:
    columns = [table.conditions.get(role) for role in ("anneal_temperature", "anneal_time")]
    members = defaultdict(list)
    for row in rows:
        members[tuple(f"{one[row]:.3g}" for one in columns if one is not None)].append(row)
    return list(members.values())


def _excess(table: FollowedTable, rows: list[int]) -> float:
    """How many times more the areas differ than counting explains; 1 if they agree."""
    counts = fates_of(table)[rows]
    if not np.isnan(sites := table.sites[rows]).any():
        counts = np.column_stack([counts, sites - counts.sum(axis=1)])
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    chi2 = float(np.sum((counts - expected) ** 2 / (expected + 1)))
    freedom = (len(rows) - 1) * (counts.shape[1] - 1)
    return chi2 / freedom if freedom and chdtrc(freedom, chi2) <= _DISAGREE else 1.0


def _areas(table: FollowedTable, rows: list[int]) -> Anneal:
    """Several areas as one. If they disagree, they count for less."""
    return Anneal(rows, rows, fates_of(table)[rows].sum(axis=0) / _excess(table, rows))


def _runs(table: FollowedTable, steps: list[list[int]], notes: list[str]) -> list[Anneal]:
    """The steps, joined into runs: as the table's overall fates say, or else by adding them up."""
    single = [_areas(table, rows) for rows in steps]
    overall = np.column_stack(
        [table.stayed_overall, table.vanished_overall, table.appeared_overall]
    )
    if np.isnan(overall[[row for rows in steps for row in rows]]).all():
        runs = _added_up(single)
        if len(runs) < len(single):
            notes.append(
                "Successive steps with little change were added up. Comparing their first and last "
                "images tells more: occufit count does that, if you give it all the lists."
            )
        return runs
    runs, waiting = [], []
    for step in single:
        waiting.append(step)
        spans = set(np.nan_to_num(table.steps_overall[step.rows]).tolist())
        if len(spans) == 1 and 1 < (span := int(spans.pop())) <= len(waiting):
            runs += [*waiting[:-span], _run(waiting[-span:], overall[step.rows].sum(axis=0))]
            waiting = []
    return runs + waiting


def _run(steps: Sequence[Anneal], counts: Array, pairs: int = 1) -> Anneal:
    rows, frames = [row for one in steps for row in one.rows], tuple(one.counts for one in steps)
    return Anneal(rows, steps[0].rows, counts, pairs, frames)


def _added_up(steps: Sequence[Anneal]) -> list[Anneal]:
    """Runs of steps whose changes, taken as shares of the clusters, add up to little."""
    runs: list[list[Anneal]] = []
    vanished = math.inf
    for step in steps:
        own = step.counts[1] / step.counts[:2].sum()
        if vanished + own > RUN_UNTIL or not _same_area(runs[-1][-1], step):
            runs.append([])
            vanished = 0.0
        runs[-1].append(step)
        vanished += own
    added = []
    for run in runs:
        _, gone, new = np.sum([step.counts for step in run], axis=0)
        counts = np.array([run[0].counts[:2].sum() - gone, gone, new])
        added.append(_run(run, counts, len(run)) if run[1:] else run[0])
    return added


def _same_area(earlier: Anneal, later: Anneal) -> bool:
    """Whether a step begins with about as many clusters as the one before it left."""
    left, begun = earlier.counts[0] + earlier.counts[2], later.counts[:2].sum()
    return bool(abs(begun - left) <= 0.2 * left)  # drift changes the sites that two images share


def _skips(earlier: str, later: str) -> bool:
    """Whether a step or two lie between these. Larger strides are times or temperatures."""
    first, second = step_number(earlier), step_number(later)
    return first is not None and second is not None and second - first in (2, 3)


def _with_gaps(table: FollowedTable, runs: list[Anneal], notes: list[str]) -> tuple[Anneal, ...]:
    """Mark the anneals whose first image is not the one that the anneal before it left."""
    labels = table.labels.get("step")
    marked = runs[:1]
    for earlier, later in pairwise(runs):
        last = earlier.rows[-1:]
        if labels is not None:
            last = [row for row in earlier.rows if labels[row] == labels[earlier.rows[-1]]]
        left = (table.stayed + table.appeared)[last].sum(), table.sites[last].sum()
        rows = later.first_rows
        begun = (table.stayed + table.vanished)[rows].sum(), table.sites[rows].sum()
        change = math.log((begun[0] + 0.5) / begun[1] * left[1] / (left[0] + 0.5))
        noise = 2.5 * math.sqrt(1 / (left[0] + 0.5) + 1 / (begun[0] + 0.5))
        skips = labels is not None and _skips(labels[earlier.rows[-1]], labels[rows[0]])
        if gap := abs(change) > (min(noise, _SAME_IMAGE) if skips else noise):
            notes.append(
                f"In {table.place[rows[0]]} the first image has another occupancy than the step "
                "before it left. A step is taken to be missing there; check the column step."
            )
        marked.append(replace(later, follows_a_gap=gap))
    return tuple(marked)
