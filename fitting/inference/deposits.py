"""Group rows into deposits. Ten images of one deposit share its error, and count as one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from occufit.datasets.errors import shown
from occufit.datasets.tables import Array, Indices, Table

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Deposits:
    """The deposits of a series, and the deposit of each row of each table.

    `atoms_per_site` is NaN where it was not stated, and `error` (relative) where it was not given.
    """

    atoms_per_site: Array
    coverage: Array
    error: Array
    sample: tuple[str, ...]
    of_rows: tuple[Indices, ...]
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.sample)

    @property
    def nominal(self) -> Array:
        """ln of the nominal atoms per site. Where that is unknown or 0, no likelihood reads it."""
        return np.log(np.where(self.atoms_per_site > 0, self.atoms_per_site, 1.0))

    def label(self, index: int) -> str:
        """A deposit as the user knows it, such as "0.03 ML"."""
        coverage, n, sample = self.coverage[index], self.atoms_per_site[index], self.sample[index]
        amount = f"{n:.4g} atoms per site" if np.isnan(coverage) else f"{coverage:.4g} ML"
        if np.isnan(n):
            return f"sample {shown(sample)}" if sample else "unstated coverage"
        return f"{amount} (sample {shown(sample)})" if sample else amount


def group(tables: Sequence[Table]) -> Deposits:
    """Rows are one deposit if they have the same coverage and the same sample label.

    A row without a label joins the labelled deposit at its coverage, if there is exactly one.
    """
    keys = [
        [
            (sample, f"{n:.7g}")
            for sample, n in zip(t.sample, t.atoms_per_site.tolist(), strict=True)
        ]
        for t in tables
    ]
    samples_at, amounts_of = defaultdict(set), defaultdict(set)
    for sample, amount in (key for table_keys in keys for key in table_keys if key[0]):
        samples_at[amount].add(sample)
        amounts_of[sample].add(amount)
    numbers: dict[tuple[str, str], int] = {}
    only = {
        amount: next(iter(samples)) for amount, samples in samples_at.items() if len(samples) == 1
    }
    of_rows = []
    for table_keys in keys:
        labelled = ((sample or only.get(amount, ""), amount) for sample, amount in table_keys)
        of_rows.append(np.array([numbers.setdefault(k, len(numbers)) for k in labelled], np.intp))

    deposit = np.concatenate(of_rows)
    first = np.unique(deposit, return_index=True)[1]
    error = np.full(len(numbers), np.nan)
    np.fmax.at(error, deposit, np.concatenate([table.deposit_error for table in tables]))
    notes = []
    if reused := [sample for sample, amounts in amounts_of.items() if len(amounts) > 1]:
        notes.append(
            f"Sample {shown(reused[0])} has several coverages; each was taken as its own deposit. "
            "To fit the samples one by one, head their column series."
        )
    return Deposits(
        np.concatenate([table.atoms_per_site for table in tables])[first],
        np.concatenate([table.coverage for table in tables])[first],
        error,
        tuple(sample for sample, _ in numbers),
        tuple(of_rows),
        tuple(notes),
    )


def pooled(deposit: Indices, share: Array, sites: Array) -> tuple[Array, Array, Array]:
    """Each deposit's number of images, its share over all of them, and the standard error."""
    counted = np.bincount(deposit, sites)  # NaN where some image has no count
    weight = np.where(np.isnan(counted[deposit]), 1.0, sites)
    images, total = np.bincount(deposit).astype(float), np.bincount(deposit, weight)
    mean = np.bincount(deposit, weight * share) / total
    spread = np.bincount(deposit, weight * (share - mean[deposit]) ** 2) / total
    between = spread / np.where(images > 1, images - 1, np.nan)
    return images, mean.astype(float), np.sqrt(np.fmax(mean * (1 - mean) / counted, between))
