"""Particle lists to counts of sites, and to the fates between successive images."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from occufit.datasets.errors import InputError, marked, plural
from occufit.datasets.particles.frame import framed
from occufit.datasets.particles.lengths import Size
from occufit.datasets.particles.lists import ParticleList
from occufit.fitting.analyses.count import maps
from occufit.fitting.analyses.count.alignment import align
from occufit.fitting.analyses.count.comparison import (
    Comparison,
    Fates,
    Frame,
    RepeatScan,
    Run,
    compare,
    gains,
    repeat_scan,
    runs_in,
    unmarked_repeat,
)
from occufit.fitting.analyses.count.image import Image, image_of
from occufit.fitting.analyses.count.maps import Drawing, Uncounted
from occufit.fitting.analyses.count.marks import Unfit, find_marks
from occufit.fitting.analyses.count.patterns import empty_region
from occufit.fitting.analyses.count.points import ListedPoints, points_of, uncounted
from occufit.fitting.analyses.count.ranks import large_movers
from occufit.fitting.analyses.count.sites import SiteMap, map_sites
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import Finding

_USUAL_DOUBLED = 0.02  # of the points: dirt beside a cluster makes so many


@dataclass(frozen=True)
class Survey:
    """What is known of the images: their `size`, and the template's `cell_area` in nm².

    List number `repeated`, from 1, and the next had no anneal between them.
    """

    size: Size | None
    same_area: bool
    repeated: int | None
    cell_area: float | None


@dataclass(frozen=True, eq=False)
class Counted:
    """The `images`, and if they show one area, the sites `followed` from one to the next.

    `pairs` has the number, from 1, of the image at which each of those fates begins. `warnings`
    are on images and pairs: those left out, or in the wrong order, for example. `points`
    has those of every list, counted or not.
    """

    images: tuple[Image, ...]
    followed: tuple[Fates, ...]
    pairs: tuple[int, ...]
    maps: tuple[Drawing, ...]
    runs: tuple[Run, ...]
    repeat_scan: RepeatScan | None
    warnings: tuple[Finding, ...]
    points: tuple[ListedPoints, ...]


@dataclass(frozen=True, eq=False)
class _Mapped:
    """The `sites` of the list at this `position`, and those of them that lie in `bare` regions."""

    position: int
    points: ParticleList
    sites: SiteMap
    bare: Mask

    def drawing(self) -> Drawing:
        return maps.of_image(self.points, self.sites, self.bare)


@dataclass
class _Followed:
    """The `pairs` and the `stretches` of aligned images, by the number of their first image."""

    pairs: dict[int, Comparison] = field(default_factory=dict)
    stretches: dict[int, list[Frame]] = field(default_factory=dict)
    maps: list[Drawing] = field(default_factory=list)

    @property
    def fates(self) -> dict[int, Fates]:
        return {number: both.fates() for number, both in self.pairs.items()}


def count_lists(
    lists: Sequence[ParticleList], survey: Survey, notes: list[str]
) -> tuple[Counted, list[int]]:
    """The counts, and the positions of the lists that they are of.

    From a movie, a bad image or pair is left out, as long as most of the pairs remain.
    """
    mapped, refusals = [], list[Uncounted]()
    for position, one in enumerate(lists):
        try:
            mapped.append(_mapped(position, one, survey.size, notes))
        except Uncounted as refusal:
            refusals.append(refusal)
            if not survey.same_area or 2 * len(refusals) > len(lists):
                raise refusals[0] from None
    followed = _follow(mapped, refusals) if survey.same_area else _Followed()
    kept = [one.position for one in mapped]
    repeated = None  # the number of the first of the two scans, among the lists that were kept
    if survey.repeated and survey.repeated - 1 in kept:
        repeated = kept.index(survey.repeated - 1) + 1
    lost_the_scan = survey.repeated and repeated not in followed.fates
    has_no_anneal = not followed.fates.keys() - {repeated}
    lost_most_pairs = 2 * len(followed.fates) < len(lists) - 1
    if refusals and (lost_the_scan or has_no_anneal or lost_most_pairs):
        raise refusals[0]
    names = [one.points.name for one in mapped]
    points = _points(lists, mapped, followed)
    anneals = [(kept[first - 1], kept[first]) for first in followed.fates if first != repeated]
    counted = Counted(
        tuple(image_of(one.points, one.sites, one.bare, survey.cell_area) for one in mapped),
        tuple(followed.fates.values()),
        tuple(followed.fates),
        (*(one.drawing() for one in mapped), *followed.maps),
        tuple(
            run
            for first, own in followed.stretches.items()
            for run in runs_in(own, first, repeated)
        ),
        repeat_scan(followed.fates, repeated, names) if repeated else None,
        (
            *(Finding("left-out", f"Left out {marked(one.message)}") for one in refusals),
            *gains(followed.fates, repeated, names),
            *(() if survey.repeated or refusals else unmarked_repeat(followed.fates, names)),
            *(one for a, b in anneals for one in large_movers(points[a], points[b])),
        ),
        points,
    )
    return counted, kept


def _points(
    lists: Sequence[ParticleList], mapped: Sequence[_Mapped], followed: _Followed
) -> tuple[ListedPoints, ...]:
    aligned = [frame for stretch in followed.stretches.values() for frame in stretch]
    frames = aligned or [Frame.first(one.sites) for one in mapped]
    points = [*map(uncounted, lists)]
    for number, (one, frame) in enumerate(zip(mapped, frames, strict=True), 1):
        earlier, later = followed.pairs.get(number - 1), followed.pairs.get(number)
        points[one.position] = points_of(one.points, frame, earlier, later)
    return tuple(points)


def _mapped(position: int, one: ParticleList, size: Size | None, notes: list[str]) -> _Mapped:
    try:
        one, frame = framed(one, size, notes) if size else (one, None)
        marks = find_marks(one)
        sites = map_sites(marks, frame)
    except InputError as error:
        drawing = maps.of_refusal(one, error.marks if isinstance(error, Unfit) else None)
        raise Uncounted(f"{one.name}: {marked(error.message)}", (drawing,)) from None
    if doubled := int(marks.doubled.sum()):
        may_be_several = not one.labelled and doubled > _USUAL_DOUBLED * len(one.points)
        notes.append(
            f"{one.name}: {doubled:,} {plural('point', doubled)} marked a cluster for the second "
            "time. Each cluster was counted once."
            + (" If the list holds several images, add a column headed Image." * may_be_several)
        )
    return _Mapped(position, one, sites, empty_region(sites))


def _follow(mapped: Sequence[_Mapped], refusals: list[Uncounted]) -> _Followed:
    """Align each image with the one before it. After a bad image or pair, a new stretch begins."""
    followed = _Followed()
    frames = followed.stretches[1] = [Frame.first(mapped[0].sites)]
    for number, (one, other) in enumerate(pairwise(mapped), 1):
        frame = None
        if other.position == one.position + 1:
            try:
                frame = align(frames[-1], other.sites, (~one.bare, ~other.bare))
            except InputError as error:
                text = f"{one.points.name} and {other.points.name}: {marked(error.message)}"
                refusals.append(Uncounted(text, (one.drawing(), other.drawing())))
        if frame is None:
            frames = followed.stretches[number + 1] = [Frame.first(other.sites)]
            continue
        both = compare(frames[-1], frame)
        frames.append(frame)
        followed.pairs[number] = both
        title = f"{one.points.name} to {other.points.name}"
        followed.maps.append(maps.of_pair(title, one.points.unit, one.sites, both))
    return followed
