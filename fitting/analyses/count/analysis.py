"""Particle lists to counts of sites, and to the fates between successive images."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from occufit.datasets.errors import InputError, marked
from occufit.datasets.particles import ParticleList, frame_size, nanometres
from occufit.datasets.tables import Array
from occufit.fitting.analyses.count.alignment import align
from occufit.fitting.analyses.count.sites import (
    SiteMap,
    empty_region,
    map_sites,
    neighbour_correlation,
)
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import Estimate, Finding

STATES = ("empty", "occupied", "stayed", "vanished", "appeared", "empty region", "off the lattice")
_PITCH_TOLERANCE = 0.1  # a scanner's calibration and drift explain this much


@dataclass(frozen=True)
class Image:
    """The counts of one list. The `pitch` is in the `unit` of its points."""

    name: str
    occupied: int
    sites: int
    off_lattice: int
    pitch: float
    unit: str
    neighbour_correlation: Estimate
    warnings: tuple[Finding, ...]


@dataclass(frozen=True)
class Fates:
    """What became of the `sites` that two successive images both show."""

    stayed: int
    vanished: int
    appeared: int
    sites: int


@dataclass(frozen=True, eq=False)
class Drawing:
    """Sites and stray points to draw. Each `state` is a position in `STATES`."""

    title: str
    unit: str
    pitch: float
    x: Array
    y: Array
    state: Array


def count_lists(
    lists: Sequence[ParticleList], size: object, same_area: bool, cell_area: float | None
) -> tuple[tuple[Image, ...], tuple[Fates, ...], tuple[Drawing, ...]]:
    """Count each list in a frame of this `size`, if that is not None."""
    maps, images, drawings, followed = [], [], [], []
    for one in lists:
        frame = None if size is None else frame_size(size, one.unit)
        try:
            found = map_sites(one.points, frame)
        except InputError as error:
            raise InputError(f"{one.name}: {marked(error.message)}") from None
        region = empty_region(found)
        maps.append((one, found, region))
        images.append(_image(one, found, region, cell_area))
        state = np.where(region & ~found.occupied, STATES.index("empty region"), found.occupied)
        drawings.append(_drawing(one.name, one, found, found.position, state))
    for (one, first, bare), (other, second, also_bare) in pairwise(maps if same_area else []):
        try:
            here, there = align(first, second, (~bare, ~also_bare))
        except InputError as error:
            raise InputError(f"{one.name} and {other.name}: {marked(error.message)}") from None
        before, after = first.occupied[here], second.occupied[there]
        fates = {"stayed": before & after, "vanished": before & ~after, "appeared": ~before & after}
        followed.append(Fates(**{k: int(v.sum()) for k, v in fates.items()}, sites=len(here)))
        state = np.select(list(fates.values()), [*map(STATES.index, fates)])
        title = f"{one.name} to {other.name}"
        drawings.append(_drawing(title, one, first, first.position[here], state))
    return tuple(images), tuple(followed), tuple(drawings)


def _drawing(title: str, one: ParticleList, found: SiteMap, sites: Array, state: Array) -> Drawing:
    scale, unit = (1e9, "nm") if one.unit == "m" else (1.0, one.unit)
    x, y = np.round(
        np.vstack([sites, found.off]).T * scale, 2 - int(math.log10(found.lattice.pitch * scale))
    )
    state = np.append(state, np.full(len(found.off), STATES.index("off the lattice")))
    return Drawing(title, unit, found.lattice.pitch * scale, x, y, state * 1.0)


def _image(one: ParticleList, found: SiteMap, region: Mask, cell_area: float | None) -> Image:
    occupied, sites, warnings = int(found.occupied.sum()), len(found.occupied), []
    if region.any():
        rest = found.occupied[~region]
        text = (
            f"A region of {region.sum():,} sites is too empty for chance: a bare patch or a step? "
            f"With it, {occupied:,} of {sites:,} sites are occupied ({occupied / sites:.1%}); "
            f"without it, {rest.sum():,} of {len(rest):,} ({rest.mean():.1%}). The table has the "
            "first. Look at the map, and correct the table if the region is no template."
        )
        warnings.append(Finding("empty-region", text))
    if cell_area and (scale := nanometres(one.unit)):
        ratio = math.sqrt(abs(np.linalg.det(found.lattice.basis)) * scale**2 / cell_area)
        if abs(ratio - 1) > _PITCH_TOLERANCE:
            text = (
                f"The pitch of {found.lattice.pitch * scale:.3g} nm is {ratio:.2f} times the "
                "template's. Check the template, the unit and the scanner's calibration. If the "
                "clusters take only some of the cells, the number of sites is wrong."
            )
            warnings.append(Finding("pitch", text))
    correlation = neighbour_correlation(found, ~region)
    pitch, off = found.lattice.pitch, len(found.off)
    return Image(one.name, occupied, sites, off, pitch, one.unit, correlation, tuple(warnings))
