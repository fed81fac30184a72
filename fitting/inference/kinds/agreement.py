"""Do the images of one deposit agree? If not, does an unused column tell them apart?"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc

from occufit.datasets.errors import listed
from occufit.datasets.tables import Array, Indices, Labels, SizeTable
from occufit.fitting.inference.deposits import Deposits, Mask
from occufit.fitting.inference.estimates import Finding

# A column with more values than this in one deposit describes clusters, not images.
_MOST_GROUPS = 50


@dataclass(frozen=True)
class Spread:
    """For each deposit, χ² between its images and the degrees of freedom; 0 where untested."""

    chi2: Array
    freedom: Array

    def widening(self) -> Array:
        """The factor on each deposit's variance: for all if they fail together, and on its own."""
        tested, factor = self.freedom > 0, np.ones(len(self.chi2))
        if tested.any():
            chi2, freedom = self.chi2[tested], self.freedom[tested]
            if chdtrc(freedom.sum(), chi2.sum()) < 0.02:
                factor[:] = chi2.sum() / freedom.sum()
            alone = chdtrc(freedom, chi2) < 0.01 / len(chi2)
            factor[tested] = np.maximum(factor[tested], np.where(alone, chi2 / freedom, 1))
        return factor

    def findings(self, what: str, deposits: Deposits, separating: list[str]) -> list[Finding]:
        """The warnings on too large a spread. `separating` has keys of `Table.unused`."""
        worst = int(np.argmax(self.chi2 / np.maximum(self.freedom, 1)))
        text = (
            f"{what} of one deposit disagree beyond counting error, most at "
            f"{deposits.label(worst)}. Counting errors were widened up to "
            f"{self.widening().max() ** 0.5:.1f} times. If they are separate deposits, give each "
            "its own label in a column headed sample."
        )
        found = [Finding("images-disagree", text)]
        if separating:
            names, cures = zip(*(one.rpartition(": ")[::2] for one in separating[:3]), strict=True)
            text = (
                f"{what} that were pooled disagree, and what tells them apart was not used: "
                f"{listed(names)}. If they don't belong together, split them with "
                f"{' or '.join(cures)}, and disregard this verdict."
            )
            found.append(Finding("unused-column", text))
        return found


def _groups(deposit: Indices, cells: Labels) -> Indices:
    """A number for each pair of a deposit and a value."""
    numbers: dict[object, int] = {}
    pairs = zip(deposit.tolist(), cells.tolist(), strict=True)
    return np.array([numbers.setdefault(pair, len(numbers)) for pair in pairs], dtype=np.intp)


def share_spread(
    deposit: Indices, share: Array, total: Array, size: int, group: Indices | None = None
) -> Spread:
    """The spread of counted shares within each of `size` deposits, or within groups of rows."""
    group = deposit if group is None else group

    def mean_of(owner: Indices, length: int) -> Array:
        sums = (np.bincount(owner, values, length) for values in (share * total, total))
        mean: Array = next(sums) / np.maximum(next(sums), 1e-300)
        return mean

    mean, rows = mean_of(deposit, size), np.bincount(deposit, minlength=size)
    squares = np.bincount(deposit, total * (share - mean_of(group, size)[group]) ** 2, size)
    freedom = rows - np.bincount(deposit[np.unique(group, return_index=True)[1]], minlength=size)
    # χ² needs a few expected counts of the rarer outcome in each image.
    testable = np.bincount(deposit, total, size) * np.minimum(mean, 1 - mean) >= 2 * np.maximum(
        rows, 1
    )
    chi2 = np.divide(squares, mean * (1 - mean), out=np.zeros(size), where=testable)
    return Spread(chi2, np.where(testable, freedom, 0.0))


def separating_shares(
    unused: Mapping[str, Labels], deposit: Indices, share: Array, total: Array, whole: Spread
) -> list[str]:
    """The columns whose values account for most of the excess spread."""
    found = {}
    for name, cells in unused.items():
        within = share_spread(deposit, share, total, len(whole.chi2), _groups(deposit, cells))
        excess = (one.chi2.sum() - one.freedom.sum() for one in (within, whole))
        # A column that differs in every row accounts for anything, unless there are only two.
        telling = within.freedom.sum() > 0 or whole.freedom.max() == 1
        if next(excess) < 0.25 * next(excess) and telling:
            found[name] = len(set(cells))
    return _plainest(found, len(deposit))


def _plainest(values: Mapping[str, int], rows: int) -> list[str]:
    """Of columns with so many different values, those that look least like file names."""
    fewest = min(values.values(), default=0)
    return [
        name for name, count in values.items() if count == fewest and (count < rows or rows == 2)
    ]


def histogram_spread(
    table: SizeTable, deposit: Indices, used: Mask, size: int
) -> tuple[Spread, list[str]]:
    """The spread between the histograms of each deposit, and the columns that separate them."""
    table, deposit = table.take(used), deposit[used]
    found = {
        name: _homogeneity(table, deposit, image, size) for name, image in _images(table, deposit)
    }
    failing = {
        name: spread for name, spread in found.items() if spread.widening().max(initial=1) > 1
    }
    if not failing:
        return Spread(np.zeros(size), np.zeros(size)), []
    worst = max(failing.values(), key=lambda one: one.chi2.sum() / one.freedom.sum())
    most = max(one.chi2.sum() for one in failing.values())
    values = {
        name: len(set(table.unused[name]))
        for name, one in failing.items()
        if name and one.chi2.sum() > 0.6 * most
    }
    return worst, _plainest(values, len(table))


def _images(table: SizeTable, deposit: Indices) -> Iterator[tuple[str, Indices]]:
    """Ways to cut each deposit's rows into histograms: where a size comes again, or by a column."""
    is_list = bool((table.count == 1).all())
    bins = list(zip(deposit.tolist(), table.smallest.tolist(), table.largest.tolist(), strict=True))
    if len(set(bins)) == len(bins):
        return
    if not is_list:
        # Either a histogram follows another, or each size has a row for every image.
        repeats = sum(above == key for above, key in pairwise(bins)) > len(bins) / 3
        times: Counter[object] = Counter()
        image, numbers = 0, []
        for key in bins:
            if times[key] and not repeats:
                image, times = image + 1, Counter()
            numbers.append(times[key] if repeats else image)
            times[key] += 1
        group = _groups(deposit, np.array(numbers, dtype=object))
        if _are_in_order(table.smallest, group):  # else the rows were sorted, and this cut is blind
            yield "", group
    for name, cells in table.unused.items():
        group = _groups(deposit, _as_above(cells))
        count, deposits = group.max(initial=0) + 1, len(set(deposit.tolist()))
        # A column that follows the size, such as a height, would cut any histogram unevenly.
        in_blocks = np.count_nonzero(np.diff(group)) < count and np.any(np.diff(table.smallest) < 0)
        whole_histograms = len(set(zip(group.tolist(), bins, strict=True))) > 1.2 * len(set(bins))
        enough = (
            len(group) >= (10 if is_list else 2) * count
            and deposits < count <= _MOST_GROUPS * deposits
        )
        if enough and whole_histograms and (in_blocks or not is_list):
            yield name, group


def _are_in_order(sizes: Array, group: Indices) -> bool:
    """Whether the sizes of each histogram only rise, or only fall. Empty sites may stand last."""
    rows = np.argsort(group, kind="stable")
    rows = rows[sizes[rows] > 0]
    steps = np.diff(sizes[rows])[np.diff(group[rows]) == 0]
    return bool((steps > 0).all() or (steps < 0).all())


def _as_above(cells: Labels) -> Labels:
    filled = np.maximum.accumulate(
        np.where(np.equal(cells, np.array(None)), 0, np.arange(len(cells)))
    )
    found: Labels = cells[filled]
    return found


def _homogeneity(table: SizeTable, deposit: Indices, image: Indices, size: int) -> Spread:
    chi2, freedom = np.zeros((2, size))
    order = np.argsort(deposit, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(deposit[order])) + 1):
        images, row = np.unique(image[own], return_inverse=True)
        if len(images) < 2:
            continue
        sizes, ends = table.smallest[own], table.largest[own]
        # Images may be binned differently, so no edge may cut through a bin of any of them.
        edges = np.array([e for e in np.unique(sizes) if not ((sizes < e) & (e <= ends)).any()])
        grid = np.zeros((len(images), len(edges)))
        np.add.at(grid, (row, np.searchsorted(edges, sizes, "right") - 1), table.count[own])
        if edges[0] == 0 and not grid[:, 0].all():  # empty sites were counted in only some
            grid[:, 0] = 0
        grid = _pooled(grid[grid.any(axis=1)])
        expected = np.outer(grid.sum(axis=1), grid.sum(axis=0)) / max(grid.sum(), 1)
        if min(grid.shape) > 1:
            chi2[deposit[own[0]]] = np.sum((grid - expected) ** 2 / expected)
            freedom[deposit[own[0]]] = (grid.shape[0] - 1) * (grid.shape[1] - 1)
    return Spread(chi2, freedom)


def _pooled(grid: Array) -> Array:
    """Neighbouring sizes joined until each expects three clusters in an image of mean size."""
    starts, held = [0], 0.0
    for column, count in enumerate(grid.sum(axis=0)):
        if held >= 3 * len(grid) and grid[:, column:].sum() >= 3 * len(grid):
            starts, held = [*starts, column], 0.0
        held += count
    return np.add.reduceat(grid, starts, axis=1)
