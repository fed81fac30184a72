"""Count one list, and say what may be wrong with the count."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from occufit.datasets.particles.lengths import nanometres
from occufit.datasets.particles.lists import ParticleList
from occufit.fitting.analyses.count.patterns import neighbour_correlation, neighbour_sum
from occufit.fitting.analyses.count.sites import SiteMap
from occufit.fitting.inference.deposits import Mask
from occufit.fitting.inference.estimates import Estimate, Finding

_PITCH_TOLERANCE = 0.1  # a scanner's calibration and drift explain this much
_USUAL_OFF = 0.05  # of the points. More than dirt explains, and enough to bias the occupancy.
# Of the pairs of neighbours that chance would give. Coalescence alone leaves about half.
_FEW_NEIGHBOURS, _FEWEST_EXPECTED = 0.1, 20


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


def image_of(one: ParticleList, found: SiteMap, bare: Mask, cell_area: float | None) -> Image:
    """The counts. `bare` are the sites of empty regions, and `cell_area` the template's, in nm²."""
    warnings = (
        *_of_regions(found, bare),
        *_of_pitch(found, one.unit, cell_area),
        *_of_marks(found),
    )
    return Image(
        one.name,
        int(found.occupied.sum()),
        len(found.occupied),
        len(found.off),
        found.lattice.pitch,
        one.unit,
        neighbour_correlation(found, ~bare),
        warnings,
    )


def _of_regions(found: SiteMap, bare: Mask) -> Iterator[Finding]:
    if bare.any():
        whole, rest = found.occupied, found.occupied[~bare]
        yield Finding(
            "empty-region",
            f"A region of {bare.sum():,} sites is too empty for chance: a bare patch or a step? "
            f"With it, {whole.sum():,} of {len(whole):,} sites are occupied ({whole.mean():.1%}); "
            f"without it, {rest.sum():,} of {len(rest):,} ({rest.mean():.1%}). The table has the "
            "first. Look at the map, and correct the table if the region is no template.",
        )


def _of_pitch(found: SiteMap, unit: str, cell_area: float | None) -> Iterator[Finding]:
    if cell_area and (scale := nanometres(unit)):
        ratio = math.sqrt(found.lattice.cell_area * scale**2 / cell_area)
        if abs(ratio - 1) > _PITCH_TOLERANCE:
            yield Finding(
                "pitch",
                f"The pitch of {found.lattice.pitch * scale:.3g} nm is {ratio:.2f} times the "
                "template's. Check the template, the unit and the scanner's calibration. If the "
                "clusters take only some of the cells, the number of sites is wrong.",
            )


def _of_marks(found: SiteMap) -> Iterator[Finding]:
    off, share = found.marks.off, found.occupied.mean()
    if off.mean() > _USUAL_OFF:
        yield Finding(
            "off-lattice",
            f"{off.mean():.0%} of the points lie off the lattice, and were not counted. If they "
            "are clusters, the occupancy is too low. Look at the map: a point midway between two "
            "empty sites may be two clusters that touch.",
        )
    expected = neighbour_sum(found, np.ones(len(found.occupied))) * share**2
    seen = neighbour_sum(found, found.occupied)
    if expected > _FEWEST_EXPECTED and seen < _FEW_NEIGHBOURS * expected:
        yield Finding(
            "no-neighbours",
            f"Only {seen:.0f} pairs of clusters sit on neighbouring sites, where chance would give "
            f"{expected:.0f}. If the image shows more, your peak finder keeps only one of two "
            "close clusters, and the occupancy is too low: lower its least distance.",
        )
