"""A sum over cells that cuts them until it is right.

Each cell counts with the likelihood L at its centre. Along each departure it is one of three cells
in a row, and their ln L tell two things, with the cell's width as the unit:

- How good the sum is. It errs by about (slope² + |bend|) / 24 of the cell's share.
- How high L may rise inside the cell. The distance z = √(−2 ln L) of a curve from the data changes
  about evenly with a departure, so within the cell it falls by at most half its largest step in
  the row. A peak between two centres that are equally low adds up to bend / 8 to ln L.

The cells that may hide the largest errors are cut in three.

The likelihood comes in layers, one for each scatter. Their sum would not do: a large scatter
forgives any miss, and so hides a narrow peak between gentle slopes.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from occufit.datasets.tables import Array, Indices
from occufit.fitting.inference.priors import log_sum
from occufit.fitting.inference.surfaces import Cells, joined

# A layer has a say in how a cell is cut if it has this share of the cell's largest error. A
# departure is cut if ln L changes along it by this share of the most along any.
_HAS_A_SAY, _NEARLY_AS_MUCH = 0.1, 0.3
_NO_ERROR = -1e300


class Slopes(NamedTuple):
    """What a row of three shows, as (cell, departure, layer).

    `coarse` is slope² + |bend|, and `step` is the largest step of z.
    """

    coarse: Array
    step: Array
    bend: Array


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells with ln L as their `height`, and ln of what each may be off by: (cell, layer).

    L is a probability, so that no height is above 0. `log_prior` is the weight of each layer.
    """

    cells: Cells
    height: Array
    log_prior: Array
    slopes: Slopes
    log_errors: Array

    @classmethod
    def of(
        cls, cells: Cells, height: Array, log_prior: Array, inherited: Slopes | None = None
    ) -> "Mesh":
        """The mesh on these cells. Where a cell is in no row, the `inherited` slopes still hold."""
        slopes = _slopes(cells, height)
        if inherited:
            in_a_row = cells.stride[..., None] > 0
            slopes = Slopes(*np.where(in_a_row, slopes, inherited))
        nearest = np.maximum(_distance(height) - slopes.step.sum(axis=1) / 2, 0)
        highest = np.minimum(slopes.bend.clip(0).sum(axis=1) / 8 - nearest**2 / 2, 0)
        share = np.minimum(slopes.coarse.sum(axis=1) / 24, 1)
        errors = cells.log_weight[:, None] + log_prior + highest + np.log(share + 1e-300)
        return cls(cells, height, log_prior, slopes, np.where(share > 0, errors, _NO_ERROR))

    def as_exact(self) -> "Mesh":
        """The same, with no cell that would ever be cut."""
        return replace(self, log_errors=np.full(self.height.shape, _NO_ERROR))

    @property
    def log_mass(self) -> Array:
        """ln of prior weight times likelihood, as (cell, layer)."""
        return self.cells.log_weight[:, None] + self.log_prior + self.height

    @property
    def log_total(self) -> float:
        """ln of the sum."""
        return float(log_sum(self.log_mass.ravel()))

    def worst(self, log_allowed: float, most: int) -> Indices:
        """The `most` cells to cut next. Those that are spared have the allowed error together."""
        errors = log_sum(self.log_errors)
        rising = np.argsort(errors, kind="stable")
        return np.sort(rising[np.logaddexp.accumulate(errors[rising]) > log_allowed][-most:])

    def pieces(self, indices: Indices) -> tuple[Cells, Indices]:
        """These cells, cut where their likelihood changes most; and the parent of each piece."""
        errors = self.log_errors[indices]
        has_a_say = errors >= errors.max(axis=1, keepdims=True) + math.log(_HAS_A_SAY)
        _, step, bend = (one[indices] for one in self.slopes)
        change = (_distance(self.height[indices])[:, None] + step / 2) * step + np.abs(bend) / 2
        change = (change * has_a_say[:, None]).max(axis=2)
        along = change >= _NEARLY_AS_MUCH * change.max(axis=1, keepdims=True)
        ways, way_of = np.unique(along, axis=0, return_inverse=True)
        groups = [indices[way_of.ravel() == number] for number in range(len(ways))]
        parts = [self.cells.split(*one) for one in zip(groups, ways, strict=True)]
        parents = [np.repeat(own, 3 ** way.sum()) for own, way in zip(groups, ways, strict=True)]
        return joined(parts), np.concatenate(parents)

    def with_pieces(self, pieces: Cells, parent: Indices, height: Array) -> "Mesh":
        """The mesh with these pieces added, and no weight left on their parents."""
        new = Mesh.of(pieces, height, self.log_prior, Slopes(*(s[parent] for s in self.slopes)))
        log_errors = np.concatenate([self.log_errors, new.log_errors])
        log_errors[parent] = _NO_ERROR
        return Mesh(
            joined([self.cells.without(parent), pieces]),
            np.concatenate([self.height, height]),
            self.log_prior,
            Slopes(*map(np.concatenate, zip(self.slopes, new.slopes, strict=True))),
            log_errors,
        )


def _distance(height: Array) -> Array:
    return np.sqrt(np.maximum(-2 * height, 0))


def _slopes(cells: Cells, height: Array) -> Slopes:
    middle = np.arange(len(cells))[:, None] - cells.side * cells.stride
    row = middle + np.multiply.outer([-1, 0, 1], cells.stride)
    below, at, above = height[row]
    bend = 2 * at - below - above
    coarse = ((above - below) / 2 - cells.side[..., None] * bend) ** 2 + np.abs(bend)
    step = np.abs(np.diff(_distance(height)[row], axis=0)).max(axis=0)
    return Slopes(coarse, step, bend)
