"""The recalculated deposits, and the words for what was measured."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from occufit.content.numbers import interval, number
from occufit.content.tables import ListedColumn, Listing, Room, of_rows
from occufit.datasets.errors import listed, plural
from occufit.datasets.merging import alike, merged
from occufit.datasets.tables import (
    DEFAULT_SITES_COUNTED,
    SHOWN,
    Array,
    BeforeAfterTable,
    FollowedTable,
    OccupancyTable,
    Table,
)
from occufit.fitting.analyses.fit.phrases import with_surface
from occufit.fitting.analyses.recalculation import Recalculation
from occufit.fitting.inference.deposits import group, pooled
from occufit.fitting.inference.estimates import Rows
from occufit.models.mechanisms import spoken

ASSUMED_SITES = f"{DEFAULT_SITES_COUNTED:,} sites assumed"
_IN_WORDS = {"followed": "followed sites", "before-after": "counts before and after"}
_THETA, _OCCUPANCY = r"$\theta$ (ML)", r"$R$ (\%)"


def described(tables: Sequence[Table]) -> str:
    """What was measured, and what 1 ML was taken to be."""
    per_cell = sorted({f"{t.sites_per_cell:.6g}" for t in tables if t.sites_per_cell})
    tables = [merged([tables[index] for index in members]) for members in alike(tables)]
    parts = [
        f"{len(t):,} {plural('row', len(t))} of {_IN_WORDS.get(t.kind, t.kind)}" for t in tables
    ]
    for index, table in enumerate(tables):
        # A wrong start can turn the verdict, and so can a wrong share missed.
        if isinstance(table, BeforeAfterTable | FollowedTable) and table.start_stated:
            parts[index] += f" (the first image shows {SHOWN[table.start]})"
        if isinstance(table, FollowedTable) and not np.isnan(table.missed).any():
            parts[index] += f" with {100 * table.missed.mean():.2g}% missed"
    return listed(parts) + (f", 1 ML = {listed(per_cell)} atoms per site" if per_cell else "")


def deposit_listings(
    series: Recalculation, predicted: Room | None, flag: str = ""
) -> list[Listing]:
    """A listing for each table. The `predicted` occupancy may be only for where room is wide."""
    listings = []
    for index, table in enumerate(series.tables):
        if isinstance(table, FollowedTable):  # it has no deposit to recalculate
            continue
        by_name = {name: rows[index] for name, rows in series.featured.items()}
        first = next(iter(by_name.values()))
        columns = [ListedColumn("sample", first["sample"], align="<", optional=True)]
        if table.sites_per_cell:
            columns.append(_numbers("nominal ML", first["coverage"], ".4g", symbol=_THETA))
        else:
            columns.append(_numbers("nominal n", first["atoms_per_site"], ".4g", symbol="$n$"))
        if isinstance(table, BeforeAfterTable):
            caption, key = "Share of clusters left, measured (95% interval) and predicted", ""
            columns += _left_columns(by_name)
        else:
            caption = (
                "Recalculated deposits, and their ratio to the nominal ones (95% from counting)"
            )
            if series.sites_assumed and isinstance(table, OccupancyTable):
                caption = f"Recalculated deposits, and ratios to the nominal (95%, {ASSUMED_SITES})"
            key = "Under each mechanism: the predicted occupancy, then the recalculated deposit."
            columns += _deposit_columns(by_name, table.sites_per_cell is not None, predicted)
        if surfaces := [
            with_surface(name, one, about=False) for name, one in series.departed.items()
        ]:
            caption += f". They are worked out for {'; and for '.join(surfaces)}"
        sentences = (f"{series.name}: {described(series.tables)}.", f"{caption}.", key, flag)
        paper_caption = " ".join(filter(None, sentences))
        listings.append(
            Listing(caption, columns, paper_caption, whole=predicted is None, topic=table.kind)
        )
    return listings


def pooled_listings(series: Recalculation) -> Iterator[Listing]:
    """The occupancy of each deposit over its images, where some deposit has several."""
    for table in series.tables:
        if not isinstance(table, OccupancyTable):
            continue
        deposits = group([table])
        if len(deposits) == len(table):
            continue
        images, share, error = pooled(deposits.of_rows[0], table.occupancy, table.sites)
        rows = [
            (
                deposits.label(i),
                f"{images[i]:.0f}",
                f"{100 * share[i]:.1f}",
                number(100 * error[i], ".1f"),
            )
            for i in range(len(deposits))
        ]
        caption = (
            "Occupancy of each deposit over its images. The standard error is from counting, or "
            "from the spread of the images if that is larger"
        )
        listing = of_rows(caption, ("deposit", "images", "occupancy, %", "error, %"), rows, "<>>>")
        yield replace(listing, paper_caption=f"{series.name}: {caption}.", topic="pooled")


def _numbers(header: str, values: Array, form: str, **look: Any) -> ListedColumn:
    return ListedColumn(
        header, values, partial(number, form=form), optional="group" not in look, **look
    )


def _intervals(rows: Rows, key: str, form: str, **look: Any) -> ListedColumn:
    def text(ends: Array) -> str:
        return interval(ends[0] or math.nan, ends[1], form)  # a lower end of 0 is no bound

    ends = np.column_stack([rows[f"{key}_low"], rows[f"{key}_high"]])
    return ListedColumn("95%", ends, text, optional="group" not in look, **look)


def _left_columns(by_name: Mapping[str, Rows]) -> Iterator[ListedColumn]:
    first = next(iter(by_name.values()))
    yield _numbers("before", first["before"], ",.0f")
    yield _numbers("after", first["after"], ",.0f")
    yield _numbers("left", first["left"], ".3f")
    yield _intervals(first, "left", ".3f")
    for name, rows in by_name.items():
        yield _numbers(name, rows["predicted_left"], ".3f", part=name)


def _deposit_columns(
    by_name: Mapping[str, Rows], in_ml: bool, predicted: Room | None
) -> Iterator[ListedColumn]:
    first = next(iter(by_name.values()))
    if in_ml:
        yield _numbers("n", first["atoms_per_site"], ".4g", symbol="$n$", only=predicted)
    if "clusters" in first:
        yield _numbers("clusters", first["clusters"], ",.0f")
    yield _numbers("occ. %", 100 * first["occupancy"], ".1f", symbol=_OCCUPANCY)
    for name, rows in by_name.items():
        look = {"group": name, "group_in_words": spoken(name), "part": name}
        expected = 100 * rows["predicted"]
        yield _numbers("predicted %", expected, ".1f", symbol=_OCCUPANCY, only=predicted, **look)
        if in_ml:
            yield _numbers(
                "recalc. ML", rows["recalculated_deposit"], "#.3g", symbol=_THETA, **look
            )
        else:
            n = rows["recalculated_atoms_per_site"]
            yield _numbers("recalc. n", n, "#.3g", symbol="$n$", **look)
        yield _numbers("ratio", rows["ratio"], ".3f", **look)
        yield _intervals(rows, "ratio", ".2f", **look)
