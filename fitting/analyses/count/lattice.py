"""Find the lattice under a set of points, and number its sites.

1. The two shortest strong peaks of the structure factor of a small patch give a first lattice.
2. Points are numbered from there outwards. A polynomial, which takes up drift and creep, maps
   positions to lattice coordinates, and reaches only as far as its own error allows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft
from scipy.spatial import KDTree

from occufit.datasets.tables import Array, Indices
from occufit.fitting.inference.deposits import Mask

ON_SITE = 0.25  # pitches; a point that lies further from its site is off the lattice
# The next ring of a square lattice is at 1.41 pitches; strain makes the first ring uneven.
_FIRST_RING = 1.22
_AT_ONCE = 50_000  # positions whose terms are held in memory together

# The patch.
_PATCHES = (70, 200)  # points: few enough for creep not to blur the peaks
_CENTRES = ((0.5, 0.5), (0.3, 0.65), (0.7, 0.35))  # of the frame; one may lie on a step
_FLATTEST = 1e4  # ratio of the points' two variances, beyond which they lie along one line
_CLOSEST = 0.15  # this share of the points has a neighbour at about one pitch, even if sparse
_DOUBLED = 0.3  # of the distance to the second neighbour: a nearer point marks the same cluster
_PIXELS_PER_SPACING, _MOST_PIXELS = 7, 2500
_PADDED = 5  # the spectrum's image is so many of the patch's radii wide, which makes it finer
_OUTLINE = 1.5  # cycles per radius, up to which the patch's own shape gives waves
_WAVES_PER_CELL = 40  # independent ones in the range that is searched, per (radius / spacing)²
# Cycles per spacing. The lattice has 1 to 1.15 per pitch, and the spacing may be 2 pitches.
_SHORTEST_WAVE, _LONGEST_WAVE = 0.3, 2.4
_BEYOND_CHANCE = 6.0  # in ln, above the highest peak that scattered points give
_STRONG = 0.45  # of the highest peak's power
_PEAK_WIDTH = 0.2  # cycles per spacing
_LEAST_SINE = 0.4  # of the angle between two waves that span a lattice

# The polynomial. Creep follows one axis, and may die away quickly: that takes high degrees.
_HIGHEST_DEGREE = 7
_TERMS = [(i, j) for i in range(4) for j in range(4 - i)]
_TERMS += [term for degree in range(4, _HIGHEST_DEGREE + 1) for term in ((degree, 0), (0, degree))]
_DEGREE = np.sum(_TERMS, axis=1)
_BEND = 0.04  # of the frame, over degree^2.5: what each term may be beforehand, 1% at degree 2
_JITTER = 0.08  # pitches that a point is expected to stray
_SURE = 0.11  # the polynomial's largest error, in pitches, at which a point is still numbered
_MOST_ROUNDS, _IDLE_ROUNDS = 60, 2  # of numbering more points; and of refitting once all are in
_FOLLOWED_TO = 1.1  # half frames from the middle. Further out, only the straight part goes on.
_INVERSIONS = 6  # rounds that place a site; each shrinks the error by the strain


@dataclass(frozen=True, eq=False)
class Lattice:
    """Maps positions in the box from `low` to `high` to lattice coordinates, whole at the sites.

    The rows of `basis` are the two lattice vectors.
    """

    low: Array
    high: Array
    coefficients: Array
    basis: Array

    def coordinates(self, points: Array) -> Array:
        """Where the points lie on the lattice."""
        parts = np.array_split(points, len(points) // _AT_ONCE + 1)
        return np.vstack([_terms(part, self.low, self.high) @ self.coefficients for part in parts])

    def positions(self, sites: Array) -> Array:
        """Where the sites lie in the image."""
        middle = (self.low + self.high)[None] / 2
        points: Array = middle + (sites - self.coordinates(middle)) @ self.basis
        for _ in range(_INVERSIONS):
            points += (sites - self.coordinates(points)) @ self.basis
        return points

    @property
    def neighbours(self) -> Array:
        """The steps to the nearest sites, one of each opposite pair."""
        steps = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
        length = np.linalg.norm(steps @ self.basis, axis=1)
        nearest: Array = steps[length < _FIRST_RING * length.min()]
        return nearest

    @property
    def pitch(self) -> float:
        """The distance between nearest sites."""
        return float(np.linalg.norm(self.neighbours @ self.basis, axis=1).mean())

    @property
    def cell_area(self) -> float:
        """The area that belongs to one site."""
        return float(abs(np.linalg.det(self.basis)))

    def away(self, coordinates: Array) -> Array:
        """How far points with these coordinates lie from their site, in pitches."""
        offsets = (coordinates - np.round(coordinates)) @ self.basis
        return np.asarray(np.linalg.norm(offsets, axis=1) / self.pitch)

    def is_on_site(self, coordinates: Array) -> Mask:
        """Whether points with these coordinates sit on their nearest site."""
        return self.away(coordinates) < ON_SITE


def _terms(points: Array, low: Array, high: Array) -> Array:
    scaled = 2 * (points - low) / (high - low) - 1
    x, y = (legvander(axis.clip(-_FOLLOWED_TO, _FOLLOWED_TO), _HIGHEST_DEGREE) for axis in scaled.T)
    terms: Array = np.column_stack([x[:, i] * y[:, j] for i, j in _TERMS])
    terms[:, _TERMS.index((1, 0))], terms[:, _TERMS.index((0, 1))] = scaled.T
    return terms


def lattices(points: Array) -> Iterator[Lattice]:
    """The lattice that each of a few patches shows, continued over all points."""
    if not np.linalg.cond(np.cov(points.T)) < _FLATTEST:
        return
    tree, low, high = KDTree(points), points.min(axis=0), points.max(axis=0)
    for centre in _CENTRES:
        for size in _PATCHES:
            patch = np.asarray(tree.query(low + (high - low) * centre, min(size, len(points)))[1])
            if (waves := _waves(points[patch])) is not None:
                yield _grown(points, patch, waves)


def _spacing(patch: Array) -> float:
    """About the pitch: the distance between close points that are not marks of one cluster."""
    first, second = np.asarray(KDTree(patch).query(patch, 3)[0])[:, 1:].T
    is_doubled = first < _DOUBLED * np.quantile(second, _CLOSEST)
    nearest = np.asarray(np.where(is_doubled, second, first), dtype=float)
    return float(np.quantile(nearest[nearest > 0], _CLOSEST)) if nearest.any() else 0.0


def _waves(patch: Array) -> Array | None:
    """The two shortest strong wave vectors, in cycles per unit, as columns."""
    patch = patch - patch.mean(axis=0)
    spacing, reach = _spacing(patch), np.abs(patch).max()
    pixel = spacing / _PIXELS_PER_SPACING
    if not _PADDED * reach < _MOST_PIXELS * pixel:
        return None
    side = fft.next_fast_len(math.ceil(_PADDED * reach / pixel))
    image = np.zeros((side, side), dtype=np.float32)
    np.add.at(image, tuple(np.round(patch / pixel).astype(int).T % side), 1)
    power = np.abs(fft.rfft2(image)) ** 2 / len(patch)
    kx, ky = fft.fftfreq(side, pixel), fft.rfftfreq(side, pixel)
    cycles = np.hypot(kx[:, None], ky) * spacing
    outline = _OUTLINE * spacing / reach
    power[(cycles < max(_SHORTEST_WAVE, outline)) | (cycles > _LONGEST_WAVE)] = 0
    # For scattered points the power is exponential with a mean of 1, in each independent wave.
    independent = _WAVES_PER_CELL * (reach / spacing) ** 2
    least = max(math.log(independent) + _BEYOND_CHANCE, _STRONG * power.max())
    strong = np.argwhere(power > least)
    strong = strong[np.argsort(-power[tuple(strong.T)])]
    peaks: list[Array] = []
    for wave in np.column_stack([kx[strong[:, 0]], ky[strong[:, 1]]]):
        distances = (min(math.dist(wave, one), math.dist(-wave, one)) for one in peaks)
        if all(distance * spacing > _PEAK_WIDTH for distance in distances):
            peaks.append(wave)
    peaks.sort(key=lambda wave: math.hypot(*wave))
    for wave in peaks[1:]:
        pair = np.column_stack([peaks[0], wave])
        if abs(np.linalg.det(pair)) > _LEAST_SINE * np.prod(np.linalg.norm(pair, axis=0)):
            return pair
    return None


def _grown(points: Array, patch: Indices, waves: Array) -> Lattice:
    """Fit the polynomial to the points that are numbered, number more, and so on."""
    low, high = points.min(axis=0), points.max(axis=0)
    terms, coordinates = _terms(points, low, high), points @ waves
    coordinates -= np.angle(np.exp(2j * np.pi * coordinates[patch]).sum(axis=0)) / (2 * np.pi)
    across = np.ptp(coordinates, axis=0).max()
    bend = np.where(_DEGREE < 2, 1e6, _BEND * across / np.maximum(_DEGREE, 1) ** 2.5)
    first = Lattice(low, high, np.zeros((len(_TERMS), 2)), np.asarray(np.linalg.inv(waves), float))
    reached = np.zeros(len(points), dtype=bool)
    reached[patch], idle_rounds = True, 0
    for _ in range(_MOST_ROUNDS):
        on = reached & first.is_on_site(coordinates)
        own = terms[on] / _JITTER
        covariance = np.linalg.pinv(own.T @ own + np.diag(bend**-2.0), rcond=1e-14, hermitian=True)
        coefficients = covariance @ own.T @ np.round(coordinates[on]) / _JITTER
        coordinates = terms @ coefficients
        sure = np.einsum("pt,pt->p", terms @ covariance, terms) < _SURE**2
        idle_rounds = idle_rounds + 1 if sure.sum() <= reached.sum() else 0
        if idle_rounds > _IDLE_ROUNDS:
            break
        reached |= sure | (idle_rounds > 0)  # once it stops growing, the rest is taken in
    slopes = coefficients[[_TERMS.index((1, 0)), _TERMS.index((0, 1))]] * 2 / (high - low)[:, None]
    return Lattice(low, high, coefficients, np.linalg.pinv(slopes))
