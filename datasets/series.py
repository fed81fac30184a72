"""Which measurements belong together, and what each series is called."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from occufit.datasets.errors import InputError
from occufit.datasets.quantities import QUANTITIES, TEMPERATURES
from occufit.datasets.tables import Array, FollowedTable, Table

# Readings of one temperature lie within this share of each other.
SAME_TEMPERATURE = 0.04
# Where one of these is not stated, it didn't happen.
_CHANGES = {"anneal_temperature", "gas", "treatment"}


@dataclass(frozen=True)
class Piece:
    """Rows of one table that share their `name` and `conditions`, or what is wrong with them."""

    name: str
    conditions: Mapping[str, float | str]
    table: Table | InputError


def same_temperatures(values: Iterable[float]) -> dict[float, float]:
    """For each temperature, the mean of the readings that count as the same.

    Readings that follow each other closely over a wide range are steps, and stay apart.
    """
    distinct = np.unique([value for value in values if not math.isnan(value)])
    apart = np.flatnonzero(distinct[1:] > distinct[:-1] * (1 + SAME_TEMPERATURE)) + 1
    found: dict[float, float] = {}
    for run in np.split(distinct, apart) if distinct.size else ():
        steps = run[-1] > run[0] * (1 + 1.25 * SAME_TEMPERATURE)
        # Among steps, readings that differ by less than 1% are still one.
        for group in _within(run, 0.01) if steps else [run]:
            found |= dict.fromkeys(group.tolist(), float(group.mean()))
    return found


def _within(ascending: Array, share: float) -> Iterator[Array]:
    """Groups of values within this share of their first. Neighbours alone would chain a ramp."""
    start = 0
    while start < len(ascending):
        end = max(start + 1, int(np.sum(ascending <= ascending[start] * (1 + share))))
        yield ascending[start:end]
        start = end


def settled(pieces: Sequence[Piece]) -> list[Piece]:
    """The pieces, with equal values for temperatures that count as the same."""
    same = {
        role: same_temperatures(float(p.conditions[role]) for p in pieces if role in p.conditions)
        for role in TEMPERATURES
    }
    return [
        replace(
            piece,
            conditions={
                role: same[role][float(value)] if role in same else value
                for role, value in piece.conditions.items()
            },
        )
        for piece in pieces
    ]


def varying(pieces: Sequence[Piece]) -> list[str]:
    """The conditions that tell pieces apart. One that only some state does so if it is a change."""
    found = []
    for role in dict.fromkeys(role for piece in pieces for role in piece.conditions):
        values = {piece.conditions.get(role, "") for piece in pieces}
        if len(values if role in _CHANGES else values - {""}) > 1:
            found.append(role)
    return found


def described(conditions: Mapping[str, float | str], roles: Collection[str]) -> str:
    """Conditions as the name of a series, such as "T = 350 K, metal = Ir"."""
    words = []
    for role in (role for role in QUANTITIES if role in roles):
        name, value = QUANTITIES[role].condition, conditions.get(role)
        if value is None:
            words.append("not annealed" if role == "anneal_temperature" else f"{name} not given")
        else:
            words.append(
                f"{name} = {value:.4g} K" if isinstance(value, float) else f"{name} = {value}"
            )
    return ", ".join(words)


def joined(
    files: Sequence[tuple[str, Sequence[Piece]]], roles: Collection[str]
) -> dict[str, list[Piece]]:
    """The pieces of each series: matched across the files by name, and split by these conditions.

    Files with one name each are one experiment.
    """
    names = [{piece.name for piece in pieces} for _, pieces in files]
    given = set().union(*names) - {""}
    one_experiment = all(len(own) == 1 for own in names) and len(given) <= 1
    named: dict[str, list[tuple[str, Piece]]] = defaultdict(list)
    for (file, pieces), own in zip(files, names, strict=True):
        if not one_experiment and own == {""}:
            raise _belongs_nowhere(file, "series")
        for piece in pieces:
            named["".join(given) if one_experiment else piece.name or "unnamed"].append(
                (file, piece)
            )
    found: dict[str, list[Piece]] = defaultdict(list)
    for name, members in named.items():
        pieces = settled([piece for _, piece in members])
        telling = [role for role in varying(pieces) if role in roles]
        # The anneal between two followed images is part of their measurement, and splits nothing.
        if "anneal_temperature" not in varying([p for p in pieces if not _is_followed(p)]):
            telling = [role for role in telling if role != "anneal_temperature"]
        for role in set(telling) - _CHANGES:
            stating = {file for file, piece in members if role in piece.conditions}
            if silent := [
                file
                for file, piece in members
                if file not in stating and isinstance(piece.table, Table)
            ]:
                raise _belongs_nowhere(silent[0], role)
        for piece in pieces:
            label = ": ".join(filter(None, (name, described(piece.conditions, telling))))
            found[label or " + ".join(PurePath(file).stem for file, _ in files)].append(piece)
    return found


def _is_followed(piece: Piece) -> bool:
    return isinstance(piece.table, FollowedTable)


def _belongs_nowhere(file: str, column: str) -> InputError:
    return InputError(
        f"{file}: another file has several series, and this one doesn't say which it belongs to. "
        f"Add a column headed {column}, or fit the files one by one."
    )


def atoms_per_dose(doses: Array) -> float:
    """A first guess at the atoms per site in 1 nA·s, which puts the middle dose at 2."""
    return 2 / float(np.median(np.unique(doses[doses > 0])))


def on_one_scale(tables: Sequence[Table]) -> tuple[Table, ...]:
    """The tables of a series, with the same guess for all doses from a flux monitor."""
    dosed = [table for table in tables if table.monitored]
    if not dosed:
        return tuple(tables)
    if other := next((t for t in tables if not t.monitored and (t.atoms_per_site > 0).any()), None):
        raise InputError(
            f"{other.source}: its deposits are absolute, and those of {dosed[0].source} come from "
            "a flux monitor. Give both in the same way, or fit them one by one."
        )
    scale = atoms_per_dose(np.concatenate([table.conditions["monitor_dose"] for table in dosed]))

    def scaled(table: Table) -> Table:
        n = table.conditions["monitor_dose"] * scale
        return replace(table, atoms_per_site=n, coverage=n / (table.sites_per_cell or math.nan))

    return tuple(scaled(table) if table.monitored else table for table in tables)


def is_temperature_series(tables: Iterable[Table]) -> bool:
    """Whether some deposit was counted at four or more temperatures."""
    temperatures = defaultdict(set)
    for table in tables:
        for role in table.conditions.keys() & TEMPERATURES:
            for n, value in set(
                zip(table.atoms_per_site.tolist(), table.conditions[role].tolist(), strict=True)
            ):
                temperatures[role, n].add(value)
    return any(len(set(same_temperatures(values).values())) > 3 for values in temperatures.values())
