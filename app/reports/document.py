"""Results as JSON documents. `loading` reads them back; docs/outputs.md describes the keys."""

import heapq
import math
from collections.abc import Iterator
from typing import Any

from occufit.datasets.tables import Table
from occufit.fitting.results import Recalculation, Rows, SeriesFit
from occufit.reports.frames import all_notes
from occufit.reports.strict_json import envelope, plain
from occufit.results import DeconvolutionResult, FitResult, InversionResult, PlanResult, Result

_BLOCK = 2000


def document(result: Result) -> dict[str, Any]:
    """The document of a result. Its lists of rows are iterators, to be written or listed once."""
    head = envelope(result._command, result.settings, all_notes(result))
    head |= {"version": result.version, "inputs": plain(result.inputs)}
    if isinstance(result, FitResult):
        return head | {"series": [*map(_fitted, result.series)], "failed": plain(result.failed)}
    if isinstance(result, InversionResult):
        series = [_recalculated(one) for one in result.series]
        return head | {
            "rows": _in_file_order(result),
            "series": series,
            "failed": plain(result.failed),
        }
    if isinstance(result, PlanResult):
        return head | {"options": plain(result.options)}
    assert isinstance(result, DeconvolutionResult)
    return head | {
        "sizes": ({"size": size, **plain(found)} for size, found in enumerate(result.sizes, 1)),
        "larger": plain(result.larger),
        "background": plain(result.background),
        "data": _table(result._table),
        "fitted": result._fitted,
    }


def as_dict(result: Result) -> dict[str, Any]:
    """The document as plain Python data."""
    data: dict[str, Any] = plain(document(result))
    return data


def _table(table: Table) -> dict[str, Any]:
    return {"kind": table.kind, **vars(table)}


def _recalculated(series: Recalculation) -> dict[str, Any]:
    return {
        "name": series.name,
        "kind": series.kind,
        "notes": list(series.notes),
        "data": [*map(_table, series._tables)],
    }


def _fitted(series: SeriesFit) -> dict[str, Any]:
    mechanisms = {
        name: {
            **plain(fit),
            "rows": (
                row for i, rows in enumerate(series._rows[name]) for row in _records(rows, table=i)
            ),
        }
        for name, fit in series.mechanisms.items()
    }
    head = {"name": series.name, "kind": series.kind, "verdict": plain(series.verdict)}
    return (
        head
        | {
            "mechanisms": mechanisms,
            "sensitivity": plain(series._sensitivity),
            "histograms": plain(series._histograms),
        }
        | _recalculated(series)
    )


def _records(rows: Rows, **labels: object) -> Iterator[dict[str, Any]]:
    for start in range(0, len(rows["line"]), _BLOCK):
        columns = [values[start : start + _BLOCK].tolist() for values in rows.values()]
        for values in zip(*columns, strict=True):
            finite = (None if isinstance(v, float) and not math.isfinite(v) else v for v in values)
            yield dict(zip(rows, finite, strict=True), **labels)


def _in_file_order(result: InversionResult) -> Iterator[dict[str, Any]]:
    """For each mechanism, the rows as they stand in the file, however the series interleave."""
    sources = dict.fromkeys(table.source for series in result.series for table in series._tables)
    for name in result.settings["mechanisms"]:
        for source in sources:
            streams = [
                _records(series._rows[name][i], mechanism=name, series=series.name, table=i)
                for series in result.series
                for i, table in enumerate(series._tables)
                if table.source == source
            ]
            yield from heapq.merge(*streams, key=lambda row: row["line"])
