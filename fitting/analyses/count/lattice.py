"""Find the lattice under a set of points, and number its sites.

1. The two shortest strong peaks of the structure factor of a small patch give a first lattice.
2. Points are numbered from there outwards. A polynomial, which takes up drift and creep, maps
   positions to lattice coordinates, and reaches only as far as its own error allows.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft
from scipy.spatial import KDTree

from occufit.datasets.errors import InputError
from occufit.datasets.tables import Array
from occufit.fitting.inference.deposits import Indices, Mask

MIN_POINTS = 25
ON_SITE = 0.25  # pitches; a point that lies further from its site is off the lattice
_PATCHES = (70, 200)  # points: few enough for creep not to blur the peaks
_JITTER = 0.08  # pitches that a point is expected to stray
_SURE = 0.11  # the polynomial's largest error, in pitches, at which a point is still numbered
_MOST_OFF = 0.15
# Degrees in x and y. Creep follows one axis, and may die away quickly.
_TERMS = [(i, j) for i in range(4) for j in range(4 - i)]
_TERMS += [term for degree in range(4, 8) for term in ((degree, 0), (0, degree))]
_DEGREE = np.sum(_TERMS, axis=1)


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
        return _terms(points, self.low, self.high) @ self.coefficients

    def positions(self, sites: Array) -> Array:
        """Where the sites lie in the image."""
        middle = (self.low + self.high)[None] / 2
        points: Array = middle + (sites - self.coordinates(middle)) @ self.basis
        for _ in range(6):
            points += (sites - self.coordinates(points)) @ self.basis
        return points

    @property
    def neighbours(self) -> Array:
        """The steps to the nearest sites, one of each opposite pair."""
        steps = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
        length = np.linalg.norm(steps @ self.basis, axis=1)
        nearest: Array = steps[length < 1.22 * length.min()]
        return nearest

    @property
    def pitch(self) -> float:
        """The distance between nearest sites."""
        return float(np.linalg.norm(self.neighbours @ self.basis, axis=1).mean())

    def is_on_site(self, coordinates: Array) -> Mask:
        """Whether points with these coordinates sit on their nearest site."""
        away = np.linalg.norm((coordinates - np.round(coordinates)) @ self.basis, axis=1)
        on: Mask = away < ON_SITE * self.pitch
        return on


def _terms(points: Array, low: Array, high: Array) -> Array:
    scaled = 2 * (points - low) / (high - low) - 1
    # Well outside the points, only the straight part goes on.
    x, y = (legvander(axis.clip(-1.1, 1.1), 7) for axis in scaled.T)
    terms: Array = np.column_stack([x[:, i] * y[:, j] for i, j in _TERMS])
    terms[:, _TERMS.index((1, 0))], terms[:, _TERMS.index((0, 1))] = scaled.T
    return terms


def find_lattice(points: Array) -> Lattice:
    """The lattice, or the reason why there is none."""
    if len(points) < MIN_POINTS:
        raise InputError(
            f"{len(points)} points are too few to find a lattice; it takes {MIN_POINTS}. "
            "Use a larger image."
        )
    tree, low, high = KDTree(points), points.min(axis=0), points.max(axis=0)
    spread = np.linalg.cond(np.cov(points.T)) < 1e4  # not along one line
    best: tuple[float, Lattice, Mask] | None = None
    for place in ((0.5, 0.5), (0.3, 0.65), (0.7, 0.35)) if spread else ():
        for size in _PATCHES:
            patch = np.asarray(tree.query(low + (high - low) * place, min(size, len(points)))[1])
            if (waves := _waves(points[patch])) is None:
                continue
            lattice, on = _grown(points, patch, waves)
            if best is None or on.mean() > best[0]:
                best = (on.mean(), lattice, on)
            if (
                on.mean() > 1 - _MOST_OFF
                and not _off_together(points, on, tree)
                and not _off_alike(lattice.coordinates(points[~on]))
            ):
                return lattice
    if best is None:
        raise InputError(
            "the points show no lattice. Check that x and y are the clusters' centres, and that "
            "the image shows one terrace."
        )
    raise InputError(
        f"{1 - best[0]:.0%} of the points don't fit the lattice of the others. There may be two "
        "domains, two kinds of site as in a honeycomb, or a jump of the tip. Crop the image to "
        "one domain, and mark one kind of site."
    )


def _off_together(points: Array, on: Mask, tree: KDTree) -> bool:
    """Dirt lies anywhere. Points off the lattice that lie together are another domain."""
    if on.all():
        return False
    near = np.asarray(tree.query(points[~on], 9)[1])[:, 1:]
    return bool(np.sum((~on)[near].sum(axis=1) >= 4) > max(3, 0.004 * len(points)))


def _off_alike(coordinates: Array) -> bool:
    """Stray points that all sit at a half or a third of a cell are a second kind of site."""
    phases = (np.exp(2j * np.pi * parts * coordinates) for parts in (2, 3))
    return len(coordinates) > 11 and any((one.mean(axis=0).real > 0.45).all() for one in phases)


def _waves(patch: Array) -> Array | None:
    """The two shortest strong wave vectors, in cycles per unit, as columns."""
    patch = patch - patch.mean(axis=0)
    nearest = np.asarray(KDTree(patch).query(patch, 2)[0])[:, 1]
    if not (nearest > 0).any():
        return None
    spacing, reach = np.quantile(nearest[nearest > 0], 0.15), np.abs(patch).max()
    pixel = spacing / 7
    if (side := fft.next_fast_len(math.ceil(5 * reach / pixel))) > 2500:
        return None
    image = np.zeros((side, side), dtype=np.float32)
    np.add.at(image, tuple(np.round(patch / pixel).astype(int).T % side), 1)
    power = np.abs(fft.rfft2(image)) ** 2 / len(patch)
    kx, ky = fft.fftfreq(side, pixel), fft.rfftfreq(side, pixel)
    length = np.hypot(kx[:, None], ky) * spacing
    power[(length < max(0.3, 1.5 * spacing / reach)) | (length > 2.4)] = 0
    # For scattered points the power is exponential, with a mean of 1.
    chance = math.log(40 * (reach / spacing) ** 2) + 6
    strong = np.argwhere(power > max(chance, 0.45 * power.max()))
    strong = strong[np.argsort(-power[tuple(strong.T)])]
    peaks: list[Array] = []
    for wave in np.column_stack([kx[strong[:, 0]], ky[strong[:, 1]]]):
        if all(min(math.dist(wave, one), math.dist(-wave, one)) > 0.2 / spacing for one in peaks):
            peaks.append(wave)
    peaks.sort(key=lambda wave: math.hypot(*wave))
    for wave in peaks[1:]:
        pair = np.column_stack([peaks[0], wave])
        if abs(np.linalg.det(pair)) > 0.4 * np.prod(np.linalg.norm(pair, axis=0)):
            return pair
    return None


def _grown(points: Array, patch: Indices, waves: Array) -> tuple[Lattice, Mask]:
    low, high = points.min(axis=0), points.max(axis=0)
    terms, coordinates = _terms(points, low, high), points @ waves
    coordinates -= np.angle(np.exp(2j * np.pi * coordinates[patch]).sum(axis=0)) / (2 * np.pi)
    # Beforehand, each bend may be about 1% of the frame, and less the higher its degree.
    across = np.ptp(coordinates, axis=0).max()
    bend = np.where(_DEGREE < 2, 1e6, 0.04 * across / np.maximum(_DEGREE, 1) ** 2.5)
    lattice = Lattice(
        low, high, np.zeros((len(_TERMS), 2)), np.asarray(np.linalg.inv(waves), float)
    )
    reached = np.zeros(len(points), dtype=bool)
    reached[patch], settled = True, 0
    for _ in range(60):
        on = reached & lattice.is_on_site(coordinates)
        own = terms[on] / _JITTER
        covariance = np.linalg.pinv(own.T @ own + np.diag(bend**-2.0), rcond=1e-14, hermitian=True)
        coefficients = covariance @ own.T @ np.round(coordinates[on]) / _JITTER
        coordinates = terms @ coefficients
        sure = np.einsum("pt,pt->p", terms @ covariance, terms) < _SURE**2
        settled = settled + 1 if sure.sum() <= reached.sum() else 0
        if settled > 2:
            break
        reached |= sure | (settled > 0)
    slopes = coefficients[[_TERMS.index((1, 0)), _TERMS.index((0, 1))]] * 2 / (high - low)[:, None]
    lattice = Lattice(low, high, coefficients, np.linalg.pinv(slopes))
    return lattice, lattice.is_on_site(coordinates)
