"""The table that `fit` takes, and the table of the clusters."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from occufit.datasets.layout.headers import role_of
from occufit.datasets.particles.conditions import ANNEAL_ROLES
from occufit.datasets.quantities import DEPOSIT_ROLES
from occufit.datasets.tables import OVERALL
from occufit.fitting.analyses.count.analysis import Counted
from occufit.fitting.analyses.count.comparison import Run
from occufit.fitting.analyses.count.points import ListedPoints

_MEASURED = (*DEPOSIT_ROLES, *ANNEAL_ROLES, "temperature")


def counts(result: Counted, conditions: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """The counts as `fit` takes them."""
    if not result.followed:
        table = pd.DataFrame(
            {"occupied": one.occupied, "sites": one.sites, **stated, "file": one.name}
            for one, stated in zip(result.images, conditions, strict=True)
        )
        return _with_unknowns(table)
    scan, ending = result.repeat_scan, {run.last: run for run in result.runs}
    # A repeated scan is no step. It gives the share missed, which goes into every row.
    firsts = [n for n in range(1, len(result.images)) if not scan or n != scan.first] or [1]
    fates, rows = dict(zip(result.pairs, result.followed, strict=True)), []
    for step, first in enumerate(firsts, 1):
        if first not in fates:  # its number stays free, which tells `fit` of the gap
            continue
        row = asdict(fates[first])
        # The anneal that the earlier list states came before this step.
        earlier = conditions[first - 1].items()
        row |= {name: value for name, value in earlier if role_of(name) not in ANNEAL_ROLES}
        row |= conditions[first]
        if len(firsts) > 1:
            row["step"] = step
        if scan:
            row |= {"missed": round(scan.missed, 5), "missed_error": round(scan.missed_error, 5)}
        if result.runs:
            row |= _overall(ending.get(first + 1))
        rows.append(row | {"file": result.images[first].name})
    table = pd.DataFrame(rows).astype(dict.fromkeys(OVERALL if result.runs else (), "Int64"))
    return _with_unknowns(table)


def _with_unknowns(table: pd.DataFrame) -> pd.DataFrame:
    """With "n/a" for a value that is not known, since `fit` reads a blank as "as above"."""
    gaps = [name for name in table if role_of(str(name)) in _MEASURED and table[name].isna().any()]
    return table.astype(dict.fromkeys(gaps, object)).fillna(dict.fromkeys(gaps, "n/a"))


def _overall(run: Run | None) -> dict[str, int | None]:
    if run is None:
        return dict.fromkeys(OVERALL)
    values = (run.last - run.first, run.fates.stayed, run.fates.vanished, run.fates.appeared)
    return dict(zip(OVERALL, values, strict=True))


def clusters(lists: Sequence[ListedPoints]) -> pd.DataFrame:
    """A row for each point: its image, its own columns, its site and its fates."""
    found = pd.concat([_found(one) for one in lists], ignore_index=True)
    listed = (pd.DataFrame(dict(one.columns)) for one in lists)
    own = pd.concat([*listed], ignore_index=True).infer_objects()
    own = own.rename(columns={name: f"{name} (as listed)" for name in found.columns})
    return pd.concat([found.iloc[:, :1], own, found.iloc[:, 1:]], axis="columns")


def _found(one: ListedPoints) -> pd.DataFrame:
    columns = {
        "image": one.image,
        "mark": one.mark,
        "site_a": one.a,
        "site_b": one.b,
        "from_before": one.from_before,
        "to_next": one.to_next,
    }
    return pd.DataFrame(columns).astype({"site_a": "Int64", "site_b": "Int64"})
