"""Saved JSON documents back to results. Only numbers and text are read; nothing is executed."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from occufit.datasets.errors import InputError
from occufit.datasets.tables import Array, Failure, SignalTable, Source, Table
from occufit.fitting.deconvolution import Response
from occufit.fitting.planning import Option
from occufit.fitting.results import (
    Estimate,
    Finding,
    Histogram,
    MechanismFit,
    Recalculation,
    Rows,
    Sensitivity,
    SeriesFit,
    Verdict,
)
from occufit.results import DeconvolutionResult, FitResult, InversionResult, PlanResult
from occufit.version import FORMAT

Data = dict[str, Any]
Loaded = FitResult | InversionResult | PlanResult | DeconvolutionResult

_TEXT_COLUMNS = ("measure", "place", "sample")
_ROW_LABELS = ("table", "series", "mechanism")


def load(path: str | os.PathLike[str]) -> Loaded:
    """A result from its saved JSON file, ready to print, draw or save. Nothing is refitted."""
    try:
        data = json.loads(Path(path).read_bytes())
        if data["format"] > FORMAT:
            raise InputError(
                f"{path}: written by occufit {data['version']} in format {data['format']}, "
                f"and this version reads up to format {FORMAT}. Upgrade occufit."
            )
        return _result(data)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: can't be read ({error.strerror}).") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: not a result that occufit saved as .json, or a damaged one."
        ) from error


def _result(data: Data) -> Loaded:
    series = data.get("series", [])
    theirs = {
        text for s in series for note in s["notes"] for text in (note, f"{s['name']}: {note}")
    }
    head: Data = {
        "settings": data["settings"],
        "notes": tuple(note for note in data["notes"] if note not in theirs),
        "inputs": tuple(Source(source["name"], source["sha256"]) for source in data["inputs"]),
        "version": data["version"],
    }
    failed = tuple(Failure(one["name"], one["error"]) for one in data.get("failed", []))
    if data["command"] == "fit":
        return FitResult(**head, series=tuple(map(_series_fit, series)), failed=failed)
    if data["command"] == "invert":
        records: dict[str, dict[str, list[Data]]] = defaultdict(lambda: defaultdict(list))
        for row in data["rows"]:
            records[row["series"]][row["mechanism"]].append(row)
        loaded = tuple(_recalculation(one, records[one["name"]]) for one in series)
        return InversionResult(**head, series=loaded, failed=failed)
    if data["command"] == "plan":
        return PlanResult(**head, options=tuple(map(_option, data["options"])))
    table = _table(data["data"])
    assert isinstance(table, SignalTable)
    return DeconvolutionResult(
        **head,
        sizes=tuple(map(_response, data["sizes"])),
        larger=_response(data["larger"]),
        background=_response(data["background"]) if data["background"] else None,
        _table=table,
        _fitted=_array(data["fitted"]),
    )


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _array(values: Iterable[float | None], null: float = math.nan) -> Array:
    return np.array([null if value is None else value for value in values], dtype=float)


def _table(data: Data) -> Table:
    table_type = {cls.kind: cls for cls in Table.__subclasses__()}[data["kind"]]
    values = {field.name: data[field.name] for field in fields(table_type)}
    for name, value in values.items():
        if name in _TEXT_COLUMNS:
            values[name] = np.array(value, dtype=object)
        elif isinstance(value, list):  # an open size bin has no largest size
            values[name] = _array(value, math.inf if name == "largest" else math.nan)
    return table_type(**values)


def _rows(records: list[Data]) -> Rows:
    rows: Data = {
        key: np.array([r[key] for r in records], dtype=object if key in _TEXT_COLUMNS else float)
        for key in records[0]
        if key not in _ROW_LABELS
    }
    # JSON has one null for "unbounded" and "undefined". Beside a lower bound, it is the former.
    rows["ratio_high"][np.isnan(rows["ratio_high"]) & (rows["ratio_low"] >= 0)] = np.inf
    saturated = (rows["occupancy"] == 1) & (rows["measure"] == "occupancy")
    rows["recalculated_atoms_per_site"][saturated] = np.inf
    rows["ratio"][saturated & (rows["atoms_per_site"] > 0)] = np.inf
    rows["recalculated_deposit"][saturated & (rows["coverage"] >= 0)] = np.inf
    return rows


def _recalculation(data: Data, records: dict[str, list[Data]]) -> Recalculation:
    tables = tuple(map(_table, data["data"]))
    rows = {
        name: tuple(_rows([r for r in listed if r["table"] == i]) for i in range(len(tables)))
        for name, listed in records.items()
    }
    return Recalculation(data["name"], data["kind"], tuple(data["notes"]), tables, rows)


def _estimate(data: Data) -> Estimate:
    return Estimate(_number(data["value"]), _number(data["low"]), _number(data["high"]))


def _series_fit(data: Data) -> SeriesFit:
    verdict, sensitivity = data["verdict"], data["sensitivity"]
    problems, warnings = (
        tuple(Finding(one["code"], one["text"]) for one in verdict[key])
        for key in ("problems", "warnings")
    )
    return SeriesFit(
        **vars(
            _recalculation(data, {name: fit["rows"] for name, fit in data["mechanisms"].items()})
        ),
        verdict=Verdict(
            verdict["best"],
            verdict["chosen"],
            tuple(verdict["plausible"]),
            verdict["adequate"],
            verdict["text"],
            problems,
            warnings,
        ),
        mechanisms={
            name: MechanismFit(
                probability=fit["probability"],
                log_likelihood=_number(fit["log_likelihood"]),
                aicc=_number(fit["aicc"]),
                calibration=_estimate(fit["calibration"]),
                scatter=_estimate(fit["scatter"]),
                at_bound=tuple(fit["at_bound"]),
            )
            for name, fit in data["mechanisms"].items()
        },
        _sensitivity=Sensitivity(
            _array(sensitivity["uncertainty"], math.inf),
            {name: _array(values) for name, values in sensitivity["probability"].items()},
        ),
        _histograms=tuple(
            Histogram(
                one["label"],
                tuple(one["bins"]),
                _array(one["counts"]),
                {name: _array(values) for name, values in one["expected"].items()},
            )
            for one in data["histograms"]
        ),
    )


def _option(data: Data) -> Option:
    return Option(
        data["measure"],
        tuple(map(_number, data["coverages"])),
        tuple(data["atoms_per_site"]),
        data["count"],
        _number(data["power"]),
        _number(data["cells"]),
        _number(data["area"]),
        data["advice"],
        tuple((count, power) for count, power in data["curve"]),
    )


def _response(data: Data) -> Response:
    found = _estimate(data)
    low, high = found.low, found.high
    if not math.isnan(found.value):
        low, high = -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
    return Response(found.value, low, high, data["determined"])
