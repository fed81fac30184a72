"""The fates of the sites between aligned images: by step, over runs, and in a repeated scan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from occufit.datasets.errors import InputError
from occufit.datasets.options import MAX_MISSED
from occufit.datasets.sequences import RUN_UNTIL, gained
from occufit.datasets.tables import Indices
from occufit.fitting.analyses.count.sites import SiteMap, on_grid
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import Finding
from occufit.fitting.inference.following import missed

# A point off the lattice may be the cluster of any site within this many pitches. That takes in
# the three sites around it, if it lies midway between them.
_BESIDE = 0.7
_LEAST_SHARED = 0.5  # of a run's first image, that its last must still show in spite of drift
# No pair can change much less than a repeated scan: by this factor, plus so many standard errors.
_QUIETER, _ERRORS = 2.0, 3.0
_LOPSIDED = 3.0  # standard errors between the clusters that a repeated scan loses and gains
_MANY_MISSED = 0.12  # an anneal changes as much; a tip seldom misses that many


@dataclass(frozen=True)
class Fates:
    """What became of the `sites` that two images both show."""

    stayed: int
    vanished: int
    appeared: int
    sites: int

    @property
    def share_vanished(self) -> float:
        """Of the first image's clusters."""
        return self.vanished / max(self.stayed + self.vanished, 1)


@dataclass(frozen=True)
class Run:
    """The `fates` from the `first` to the `last` image of several small steps, counted from 1."""

    first: int
    last: int
    fates: Fates


@dataclass(frozen=True)
class RepeatScan:
    """The share `missed`, with its standard error, from image `first` (from 1) and the next."""

    first: int
    missed: float
    missed_error: float
    warnings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class Frame:
    """The sites of one image, with each one's `index` on the lattice of the series' first image.

    `turn` takes a step on its own lattice to one on that.
    """

    sites: SiteMap
    index: Indices
    turn: Indices

    @classmethod
    def first(cls, sites: SiteMap) -> "Frame":
        """The frame of the image that others are aligned with."""
        return cls(sites, sites.index, np.eye(2, dtype=np.intp))

    @cached_property
    def unclear(self) -> Mask:
        """The sites beside a point that is off the lattice: it may be their cluster."""
        lattice, off = self.sites.lattice, self.sites.off
        if not len(off):
            return np.zeros(len(self.index), dtype=bool)
        return np.asarray(KDTree(off).query(self.sites.position)[0] < _BESIDE * lattice.pitch)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The sites that two images both show, as positions in each, and whether they are occupied.

    `unclear` sites are left out of the fates.
    """

    in_first: Indices
    in_second: Indices
    before: Mask
    after: Mask
    unclear: Mask

    def masks(self) -> dict[str, Mask]:
        """The sites of each fate."""
        before, after = self.before & ~self.unclear, self.after & ~self.unclear
        return {"stayed": before & after, "vanished": before & ~after, "appeared": ~before & after}

    def fates(self) -> Fates:
        """Their numbers."""
        counts = {fate: int(sites.sum()) for fate, sites in self.masks().items()}
        return Fates(**counts, sites=int(np.sum(~self.unclear)))


def compare(first: Frame, second: Frame) -> Comparison:
    """Lay two frames over each other."""
    numbers = on_grid(second.index, np.arange(1, len(second.index) + 1, dtype=np.int32))
    place = first.index - second.index.min(axis=0)
    here = np.flatnonzero(((place >= 0) & (place < numbers.shape)).all(axis=1))
    there = numbers[tuple(place[here].T)] - 1
    here, there = here[there >= 0], there[there >= 0]
    unclear = first.unclear[here] | second.unclear[there]
    before, after = first.sites.occupied[here], second.sites.occupied[there]
    return Comparison(here, there, before, after, unclear)


def runs_in(frames: Sequence[Frame], number: int, repeated: int | None) -> tuple[Run, ...]:
    """Successive steps over which little changed, among the images from this `number` on.

    A run never takes in the `repeated` scan.
    """
    runs, first = [], 0
    while first < len(frames) - 1:
        longest = None
        for last in range(first + 1, len(frames)):
            fates = compare(frames[first], frames[last]).fates()
            drifted = fates.sites < _LEAST_SHARED * len(frames[first].index) and last > first + 1
            if number + last - 1 == repeated or fates.share_vanished > RUN_UNTIL or drifted:
                break
            longest = Run(number + first, number + last, fates)
        if longest and longest.last > longest.first + 1:
            runs.append(longest)
        first = longest.last - number if longest else first + 1
    return tuple(runs)


def gains(
    pairs: Mapping[int, Fates], repeated: int | None, names: Sequence[str]
) -> Iterator[Finding]:
    """A warning for each anneal that made more clusters, which only evaporation does."""
    for first, fates in pairs.items():
        if first != repeated and gained(fates.vanished, fates.appeared):
            yield Finding(
                "more-clusters",
                f"From {names[first - 1]} to {names[first]}, {fates.appeared:,} clusters appeared "
                f"and only {fates.vanished:,} vanished. An anneal seldom does that: check that the "
                "images are in order of time.",
            )


def unmarked_repeat(pairs: Mapping[int, Fates], names: Sequence[str]) -> Iterator[Finding]:
    """A warning if just one of several pairs changed no more than a repeated scan does."""
    shares = {
        n: missed.measured(one.stayed, one.vanished, one.appeared)[0] for n, one in pairs.items()
    }
    quiet = [first for first, share in shares.items() if share < _MANY_MISSED]
    if len(shares) > 1 and len(quiet) == 1 and shares[first := quiet[0]] < _MANY_MISSED / 2:
        yield Finding(
            "maybe-repeat",
            f"Little changed from {names[first - 1]} to {names[first]}. If there was no anneal "
            f"between them, say `--repeat-scan {first}`: that measures the share missed.",
        )


def repeat_scan(pairs: Mapping[int, Fates], first: int, names: Sequence[str]) -> RepeatScan:
    """The share missed, from the images number `first` and the next. `pairs` go by that number."""
    shares = {
        n: missed.measured(one.stayed, one.vanished, one.appeared) for n, one in pairs.items()
    }
    (share, error), fates = shares[first], pairs[first]
    both = f"{names[first - 1]} and {names[first]}"
    quietest = min(shares, key=shares.__getitem__)
    least, least_error = shares[quietest]
    if share > _QUIETER * least + _ERRORS * (error + least_error):
        raise InputError(
            f"{both} differ in {share:.0%} of their clusters, so they are no repeated scan: "
            f"{names[quietest - 1]} and {names[quietest]} differ in only {least:.1%}. If those "
            f"had no anneal between them, say `--repeat-scan {quietest}`."
        )
    if share > MAX_MISSED:
        raise InputError(
            f"{both} differ in {share:.0%} of their clusters, which is too many to be missed ones. "
            "If there was an anneal between them, leave out `--repeat-scan`; if not, mark the "
            "clusters again, or scan at a lower temperature."
        )
    warnings = []
    if share > _MANY_MISSED:
        text = (
            f"{both} differ in {share:.0%} of their clusters, which is much for a repeated scan. "
            "Check that there was no anneal between them, and that the images are in order of time."
        )
        warnings.append(Finding("many-missed", text))
    if abs(fates.vanished - fates.appeared) > _LOPSIDED * (fates.vanished + fates.appeared) ** 0.5:
        text = (
            f"Between {both}, {fates.vanished:,} clusters vanished and {fates.appeared:,} "
            "appeared. Missed clusters would make these about equal, so the tip has changed or "
            "something has moved. A later image that misses more looks like exploding dimers."
        )
        warnings.append(Finding("uneven-scans", text))
    return RepeatScan(first, share, error, tuple(warnings))
