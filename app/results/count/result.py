"""What `count` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from occufit.content.outline import Content
from occufit.content.sheets import Worksheet
from occufit.datasets.errors import InputError
from occufit.datasets.reader import DATA_SHEET
from occufit.fitting.analyses.count.analysis import Counted
from occufit.fitting.analyses.count.comparison import Fates, RepeatScan, Run
from occufit.fitting.analyses.count.image import Image
from occufit.fitting.analyses.count.maps import Drawing
from occufit.fitting.analyses.count.points import ListedPoints
from occufit.fitting.inference.estimates import Finding
from occufit.formats.strict_json import plain
from occufit.results.base import Result, record_of
from occufit.results.count import frames
from occufit.results.count.sections import ranks_by_step, section

_SAVED = (
    *("images", "followed", "pairs", "runs", "repeat_scan", "warnings", "conditions", "maps"),
    "points",
)


@dataclass(frozen=True, eq=False, repr=False)
class CountResult(Result):
    """What `count` returns: the counts of the `images`, and the sites `followed` between them."""

    images: tuple[Image, ...]
    followed: tuple[Fates, ...]
    maps: tuple[Drawing, ...]
    conditions: tuple[Mapping[str, Any], ...]
    runs: tuple[Run, ...] = ()
    repeat_scan: RepeatScan | None = None
    pairs: tuple[int, ...] = ()
    warnings: tuple[Finding, ...] = ()
    points: tuple[ListedPoints, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        # Release 0.3.0 left no pair out, and so saved no numbers.
        vars(self).update(pairs=self.pairs or tuple(range(1, len(self.followed) + 1)))

    def clusters(self) -> pd.DataFrame:
        """A row for each point of the lists: its image, its own columns, its site and its fates."""
        if not self.points:
            raise InputError(f"occufit {self.version} did not save the points. Count them again.")
        return frames.clusters(self.points)

    def content(self) -> Content:
        return Content(
            record_of(self, "count"),
            [section(self._counted)],
            frame=lambda: frames.counts(self._counted, self.conditions),
            sheets=self._sheets,
            keys=self._keys,
        )

    @property
    def _counted(self) -> Counted:
        return Counted(**{field.name: getattr(self, field.name) for field in fields(Counted)})

    def _sheets(self) -> list[Worksheet]:
        sheets = [Worksheet(DATA_SHEET, frames.counts(self._counted, self.conditions))]
        if self.points:
            sheets.append(Worksheet("Clusters", self.clusters()))
        if ranks := self._ranks():
            sheets.append(Worksheet("Ranks", pd.DataFrame(ranks), {"rank": "0.00"}))
        return sheets

    def _keys(self) -> dict[str, Any]:
        return {key: plain(getattr(self, key)) for key in _SAVED} | {"ranks": self._ranks()}

    def _ranks(self) -> list[dict[str, Any]]:
        return [
            {
                "up_to": image,
                "fate": one.fate,
                "clusters": len(one.movers),
                "column": one.column,
                "rank": one.rank.value,
                "rank_low": one.rank.low,
                "rank_high": one.rank.high,
            }
            for image, one in ranks_by_step(self._counted)
        ]
