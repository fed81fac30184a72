"""What `recalculate` returns."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from occufit.content.outline import Content, Panel, Picture, Section, WriteUp, captioned
from occufit.fitting.analyses.recalculation import Recalculation
from occufit.formats.strict_json import plain
from occufit.models.departures import NAMES, Departures, stated
from occufit.results.base import record_of
from occufit.results.commands import repeat_command
from occufit.results.series.base import (
    SeriesResult,
    as_rows,
    data_of,
    own_notes,
    records,
    series_keys,
    series_notes,
    with_assumed_sites,
)
from occufit.results.series.methods import REFERENCES, methods
from occufit.results.series.named import AllSeries
from occufit.results.series.sheets import deposit_sheets, deposits
from occufit.results.series.tables import deposit_listings, described
from occufit.results.stored import Data, revived


@dataclass(frozen=True, eq=False, repr=False)
class InversionResult(SeriesResult[Recalculation]):
    """What `recalculate` returns."""

    def content(self) -> Content:
        return Content(
            record_of(self, "invert", series_notes(self.series)),
            [*map(_section, self.series)],
            frame=lambda: deposits(self.series),
            sheets=lambda: deposit_sheets(self.series),
            keys=lambda: {
                "rows": _in_file_order(self),
                "series": [*map(series_keys, self.series)],
                "failed": plain(self.failed),
            },
            data=data_of(self.series),
            failed=self.failed,
            write_up=WriteUp(methods(self), REFERENCES[:2], repeat_command("invert", self)),
        )


def as_inversion(data: Data) -> InversionResult:
    """A saved inversion."""
    rows: dict[str, dict[str, list[Data]]] = defaultdict(lambda: defaultdict(list))
    for row in data["rows"]:
        rows[row["series"]][row["mechanism"]].append(row)
    series, surface = [], Departures(**stated({name: data["settings"].get(name) for name in NAMES}))
    for one in data["series"]:
        own = {name: as_rows(saved) for name, saved in rows[one["name"]].items()}
        series.append(
            revived(Recalculation, one | {"tables": one["data"]}, rows=own, stated=surface)
        )
    return revived(
        InversionResult,
        data,
        notes=own_notes(data),
        series=AllSeries(with_assumed_sites(one, data) for one in series),
    )


def _section(series: Recalculation) -> Section:
    def picture() -> Picture:
        from occufit.results.series import panels  # matplotlib is slow to import

        found: list[tuple[Panel, str]] = []
        if panels.tables_with(series, "occupancy"):
            found.append(
                (partial(panels.occupancy, series=series), panels.occupancy_caption(series))
            )
        if panels.tables_with(series, "ratio_low"):
            found.append((partial(panels.ratios, series=series), panels.ratios_caption(series)))
        return captioned(found)

    return Section(deposit_listings(series, None), picture, series.name, described(series.tables))


def _in_file_order(result: InversionResult) -> Iterator[dict[str, Any]]:
    """For each mechanism, the rows as they stand in the file, however the series interleave."""
    sources = dict.fromkeys(table.source for series in result.series for table in series.tables)
    for name in result.settings["mechanisms"]:
        for source in sources:
            streams = [
                records(series.rows[name][i], mechanism=name, series=series.name, table=i)
                for series in result.series
                for i, table in enumerate(series.tables)
                if table.source == source
            ]
            yield from heapq.merge(*streams, key=lambda row: row["line"])
