"""Tables of one kind as one, so that it doesn't matter in which file a row stands."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from occufit.datasets.errors import listed
from occufit.datasets.tables import FollowedTable, Table

# What a row has in a column that only other tables have.
_BLANK = {"conditions": np.nan, "labels": "", "unused": None}


def alike(tables: Sequence[Table]) -> list[list[int]]:
    """The positions of the tables that could have been one: same kind, and same settings."""
    groups = defaultdict(list)
    for position, table in enumerate(tables):
        groups[table.settings].append(position)
    return list(groups.values())


def merged(tables: Sequence[Table]) -> Table:
    """Tables that are `alike`, one below the other. Each row's `place` then names its source."""
    if len(tables) == 1:
        return tables[0]
    sources = list(dict.fromkeys(table.source for table in tables))
    fields: dict[str, Any] = {"source": listed(sources)}
    for name, value in vars(tables[0]).items():
        if isinstance(value, np.ndarray):
            fields[name] = np.concatenate([getattr(table, name) for table in tables])
        elif isinstance(value, Mapping):
            fields[name] = _merged_columns(tables, name)
    if len(sources) > 1:
        fields["place"] = np.concatenate([table.place + f" of {table.source}" for table in tables])
    return replace(tables[0], **fields)


def with_shares_missed(tables: Sequence[Table], notes: list[str]) -> tuple[Table, ...]:
    """The tables of a series, in which a share missed holds for the rows that state none too.

    Those take the mean of their own deposit's rows, or else that of all rows.
    """
    stated = defaultdict(list)
    for table in (one for one in tables if isinstance(one, FollowedTable)):
        for row in np.flatnonzero(~np.isnan(table.missed)).tolist():
            for deposit in (_deposit(table, row), None):
                stated[deposit].append((table.missed[row], table.missed_error[row]))

    def filled(table: Table) -> Table:
        if not (stated and isinstance(table, FollowedTable) and np.isnan(table.missed).any()):
            return table
        both, blank = np.array([table.missed, table.missed_error]), np.isnan(table.missed)
        for row in np.flatnonzero(blank).tolist():
            both[:, row] = np.mean(stated.get(_deposit(table, row), stated[None]), axis=0)
        notes.append(
            f"{table.source}: rows with no share missed take that of their deposit's other rows, "
            "or else the mean of the series."
        )
        return replace(table, missed=both[0], missed_error=both[1])

    return tuple(map(filled, tables))


def _deposit(table: Table, row: int) -> tuple[str, str]:
    return table.sample[row], f"{table.atoms_per_site[row]:.7g}"


def _merged_columns(tables: Sequence[Table], name: str) -> dict[str, NDArray[Any]]:
    found = {}
    for key, one in {k: v for table in tables for k, v in getattr(table, name).items()}.items():
        blanks = (np.full(len(table), _BLANK[name], dtype=one.dtype) for table in tables)
        own = (getattr(t, name).get(key, blank) for t, blank in zip(tables, blanks, strict=True))
        found[key] = np.concatenate(list(own))
    return found
