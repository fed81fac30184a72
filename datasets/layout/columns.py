"""Decide which column plays which role, and which kind of table that makes."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise, product

from occufit.datasets.cells.grid import UNCOMPUTED, Cell, cell_text
from occufit.datasets.cells.values import CellError, is_clock, is_value, number_in, parse_size
from occufit.datasets.errors import shown
from occufit.datasets.layout import marks
from occufit.datasets.layout.located import COUNT_ROLES, Column, Located
from occufit.datasets.quantities import (
    ANY,
    DEPOSIT_ROLES,
    DOSE_ROLES,
    NEEDS,
    QUANTITIES,
    SIDED,
    SIDES,
    available,
    has_error,
    is_label,
    kinds_in,
)
from occufit.datasets.vocabulary import tokens

Roles = dict[str, list[Column]]

_TWO_SIDES = re.compile(r"[\d.,]+ ?[^\W\d]{0,2} ?[x×*] ?\d")
_OCCUPANCY_SOURCES = ("occupancy", "occupied", "empty", "sites", "area", "density")


@dataclass(frozen=True)
class Layout:
    """The kind of a table, and the candidate columns for each role that this kind uses."""

    kind: str
    roles: Roles
    notes: tuple[str, ...]


def assign(table: Located, wanted: Collection[str]) -> Layout | None:
    """The layout of a table, or None if it is of no wanted kind."""
    roles = _candidates(table)
    picked = {role for role, columns in roles.items() if columns[0].picked_as}
    notes = _drop_uncomputed(table, roles)
    if "before-after" not in wanted or "before-after" not in kinds_in(roles):
        _forget_sides(roles)
    _settle_n_and_its_error(table, roles)
    kinds = [kind for kind in kinds_in(roles) if kind in wanted]
    if "followed" in kinds and (net := _net_change(table, roles)):
        kinds.remove("followed")
        notes.append(
            f"{shown(net.text)} may only follow from the counts before and after, so these are "
            "taken as totals. If each site was followed, give stayed, vanished and appeared."
        )
    telling = [QUANTITIES[role] for role in picked if QUANTITIES[role].kinds != ANY]
    kinds = [kind for kind in kinds if any(kind in one.kinds for one in telling)] or kinds
    if "sizes" in kinds and "occupancy" in kinds and not _is_histogram(table, roles):
        kinds.remove("sizes")
    if not kinds:
        return None
    counts = roles.pop("count", []), roles.pop("occupied", [])
    if kinds[0] == "sizes":
        # Beside sizes, "number of cells" counts the cells with each size, unless it is one total.
        cells = [c for c in roles.get("sites", []) if len(set(_numbers(table, c).values())) > 2]
        roles["count"] = (
            counts[0] or counts[1] or (cells if _sizes_stand_once(table, roles) else [])
        )
    else:
        roles["occupied"] = counts[1] or counts[0]
        _keep_picked_source(roles, picked)
    usable = [role for role, quantity in QUANTITIES.items() if kinds[0] in quantity.kinds]
    used = {role: roles[role] for role in usable if roles.get(role)}
    if picked.intersection(DEPOSIT_ROLES):
        for role in DEPOSIT_ROLES:
            if role in used and not used[role][0].picked_as:
                del used[role]
    return Layout(kinds[0], used, tuple(notes))


def _forget_sides(roles: Roles) -> None:
    """Where there is no pair of counts, "occupancy after annealing" is just an occupancy."""
    for role, side in product(SIDED, SIDES):
        if (columns := roles.pop(f"{role}_{side}", [])) and role != "exposure":
            rivals = [*roles.get(role, []), *columns]
            roles[role] = [column for column in rivals if column.picked_as] or rivals


def _candidates(table: Located) -> Roles:
    roles: Roles = defaultdict(list)
    named = {column.header.role for column in table.columns if column.header}
    # With nothing to divide it by, "occupied" can only hold shares.
    other_ways = named & {*_OCCUPANCY_SOURCES, "mean_size", "size"} - {"occupied"}
    error_of = {"atoms_per_site": "coverage"}
    if not other_ways and not available("area", named):
        error_of["occupied"] = "occupancy"
    picked = {column.picked_as for column in table.columns} - {""}
    left = ""
    for column in table.columns:
        role = column.header.role if column.header else ""
        if role == "error":
            left = error_of.get(left, left)
            role = f"{left}_error" if has_error(left) or left == "n" else ""
        cells = [table.sheet.rows[number].get(column.index) for number in table.rows]
        if role in ("", *marks.ROLES) and not column.picked_as:
            role = marks.role_of_marks(column.text, cells)
        if role == "area" and _only_names_the_areas(column, cells, table):
            role = ""
        if role == "size" and not column.picked_as and any(map(_is_frame, cells[:50])):
            role = "image_size"
        # A column that lost to a picked one takes its error with it.
        left = "" if role in picked and not column.picked_as else role
        textual = is_label(role) or role.startswith(("image_size", "area", "height"))
        # A column of words that happens to bear a known name holds remarks.
        kept = column.picked_as or role == "count"  # without it, rows would be single clusters
        if role in ("deposition_time", "anneal_time") and not kept:
            if _holds_durations(column, cells):
                roles[role].append(column)
        elif role and (kept or any(c is not None if textual else is_value(c) for c in cells)):
            roles[role].append(column)
    if not kinds_in(roles):  # then the message should be about the cells, not the headers
        for column in table.columns:
            if column.header and column.header.role not in roles:
                roles[column.header.role].append(column)
    for role, columns in roles.items():
        exact = [column for column in columns if column.header and column.header.exact]
        # "Occupancy" beside "occupancy, corrected" is for the user to settle.
        rivals = columns if role in ("occupancy", "coverage", "layer_count") else exact or columns
        roles[role] = [column for column in columns if column.picked_as] or rivals
    return dict(roles)


def _is_frame(cell: Cell | None) -> bool:
    """Whether a cell gives two sides, as 50 x 50 does."""
    return isinstance(cell, str) and not is_value(cell) and bool(_TWO_SIDES.match(cell))


def _only_names_the_areas(column: Column, cells: list[Cell | None], table: Located) -> bool:
    """Beside fates, a bare "area" with A, B or 1, 2 tells them apart, and gives no size."""
    is_of_fates = any(one.header and one.header.role == "vanished" for one in table.columns)
    if column.picked_as or len(tokens(column.text)) > 1 or not is_of_fates:
        return False
    texts = {cell_text(cell) for cell in cells if cell is not None}
    numbers = {number_in(text) for text in texts if is_value(text)}
    is_running = len(numbers) > 1 and numbers == set(range(1, len(numbers) + 1))
    return is_running or not any(text[:1].isdigit() or is_value(text) for text in texts)


def _holds_durations(column: Column, cells: list[Cell | None]) -> bool:
    """Under a bare "Time", 14:35 is the time of day."""
    late = any(is_clock(cell) and not re.match("0+:", cell_text(cell)) for cell in cells)
    if late and len(tokens(column.text)) == 1 and "dura" not in column.text.lower():
        return False
    return any(cell_text(cell)[:1].isdigit() or is_value(cell) for cell in cells)


def _drop_uncomputed(table: Located, roles: Roles) -> list[str]:
    """Leave out columns of formulas with no stored value, where others give the answer."""
    notes = []
    for role in ("occupancy", "density", "empty", "sites", "atoms_per_site", "n", "coverage"):
        for column in list(roles.get(role, [])):
            cells = (table.sheet.rows[number].get(column.index) for number in table.rows)
            if column.picked_as or not any(cell is UNCOMPUTED for cell in cells):
                continue
            rest = {r for r, columns in roles.items() if columns != [column]}
            totals = rest & {"sites", "empty", "area", "occupancy", "density"}
            if kinds_in(rest) == kinds_in(roles) and (totals or role not in _OCCUPANCY_SOURCES):
                roles[role].remove(column)
                if not roles[role]:
                    del roles[role]
                notes.append(f"{shown(column.text)} holds formulas with no stored value; not used.")
    return notes


def _numbers(table: Located, column: Column) -> dict[int, float]:
    """The readable numbers at the top of a column, by row, for a first look."""
    numbers = {n: number_in(table.sheet.rows[n].get(column.index)) for n in table.rows[:200]}
    return {row: number for row, number in numbers.items() if not math.isnan(number)}


def _net_change(table: Located, roles: Roles) -> Column | None:
    """The only fate, if it says no more than the totals do, or if these are of different areas."""
    fates = [fate for fate in NEEDS["followed"] if fate in roles]
    if len(fates) != 1:
        return None
    column = roles[fates[0]][0]
    if any(
        f"{role}_{side}" in roles for role, side in product(SIDED, SIDES) if role != "occupancy"
    ):
        return column
    before, after, fate = (_numbers(table, roles[role][0]) for role in (*SIDES, fates[0]))
    for row in before.keys() & after.keys() & fate.keys():
        change = abs(before[row] - after[row])
        net = (before[row], after[row]) if fates == ["stayed"] else (0, change, -change)
        if fate[row] not in net:
            return None
    return column


def _settle_n_and_its_error(table: Located, roles: Roles) -> None:
    """The error beside a column n is that of whatever n turns out to be."""
    named, errors = roles.get("n", []), roles.pop("n_error", [])
    _settle_n(table, roles)
    for role, of in (("occupancy", "occupancy"), ("atoms_per_site", "coverage")):
        if errors and any(column in roles.get(role, []) for column in named):
            roles.setdefault(f"{of}_error", errors)


def _settle_n(table: Located, roles: Roles) -> None:
    """A column headed n is atoms per site in the paper; elsewhere clusters per cell, or a count."""
    for column in roles.pop("n", []):
        has_count = bool(roles.keys() & {"occupied", "count"})
        has_total = available("area", roles) or bool(roles.keys() & {"size", "sites", "empty"})
        alone = roles.keys().isdisjoint(DEPOSIT_ROLES)
        if not alone and _is_clusters_per_cell(table, column, roles):
            roles.setdefault("occupancy", []).append(column)
            continue
        if not column.text.startswith("N") and (alone or _proportional(table, column, roles)):
            role = "atoms_per_site"
        elif not has_count and (has_total or "mean_size" in roles or "height" in roles):
            role = "count"
        elif has_count and not has_total and "occupancy" not in roles:
            role = "sites"
        else:
            continue
        roles.setdefault(role, [column])


def _is_clusters_per_cell(table: Located, column: Column, roles: Roles) -> bool:
    """Fractions that follow the table's own counts, or that are all it has of them."""
    n = _numbers(table, column)
    if not n or max(n.values()) > 1 or all(value.is_integer() for value in n.values()):
        return False
    if roles.keys() & {"size", "signal", "before"}:
        return False
    off_coverage = _spread(n, _numbers(table, roles["coverage"][0])) if "coverage" in roles else 1.0
    source = next((r for r in ("occupancy", "density", "occupied", "count") if r in roles), None)
    if source is None:
        return "mean_size" in roles or off_coverage > 0.01
    counted = _numbers(table, roles[source][0])
    total = next((r for r in ("sites", "area") if r in roles and source in COUNT_ROLES), None)
    if total:
        totals = _numbers(table, roles[total][0])
        counted = {row: counted[row] / totals[row] for row in counted if totals.get(row)}
    equal = all(abs(n[row] - counted[row]) < 0.006 for row in n.keys() & counted.keys())
    return equal or _spread(n, counted) < min(off_coverage, 0.05)


def _spread(values: dict[int, float], others: dict[int, float]) -> float:
    """How far the ratio of two columns is from constant."""
    ratios = [values[row] / others[row] for row in values if others.get(row) and values[row]]
    return max(ratios) / min(ratios) - 1 if ratios and min(ratios) > 0 else math.inf


def _proportional(table: Located, column: Column, roles: Roles) -> bool:
    if "coverage" not in roles:
        return False
    n, coverage = _numbers(table, column), _numbers(table, roles["coverage"][0])
    needed_as_count = len(set(coverage.values())) < 3 and all(v.is_integer() for v in n.values())
    return _spread(n, coverage) < 0.05 and not needed_as_count


def _sizes_stand_once(table: Located, roles: Roles) -> bool:
    """Whether no two successive rows have the same size, as in a histogram."""
    sizes = [table.sheet.rows[number].get(roles["size"][0].index) for number in table.rows[:200]]
    return all(one != other for one, other in pairwise(sizes))


def _is_histogram(table: Located, roles: Roles) -> bool:
    """Tell a histogram from an occupancy table that also lists a typical size for each image."""
    if not (available("area", roles) or roles.keys() & {"occupancy", "density", "sites", "empty"}):
        return True
    deposit = next(role for role in DOSE_ROLES if role in roles)
    deposits = _numbers(table, roles[deposit][0])
    try:
        cells = (table.sheet.rows[row].get(roles["size"][0].index, 0.0) for row in deposits)
        bins = set(zip(deposits.values(), (parse_size(cell, "") for cell in cells), strict=True))
    except CellError:
        return False
    several_sizes = len(bins) >= 3 * len(set(deposits.values()))
    if "count" in roles or "occupancy" not in roles:
        return several_sizes
    # Shares that add up to the whole are those of the sizes.
    shares = _numbers(table, roles["occupancy"][0])
    mean = sum(shares.values()) / max(1, len(set(deposits.values())))
    return several_sizes and any(math.isclose(mean, whole, rel_tol=0.03) for whole in (1, 100))


def _keep_picked_source(roles: Roles, picked: set[str]) -> None:
    """What the user names with --column outranks the other ways to the occupancy."""
    if "occupancy" in picked and not picked & {"occupied", "empty"}:
        dropped = ["occupied", "empty", "density"]
    elif "density" in picked:
        dropped = ["occupancy", "occupied", "empty"]
    elif picked & {"occupied", "empty", "sites", "area"} and (
        roles["occupied"] or "empty" in picked
    ):
        totals = {"empty", "sites", "area"}
        dropped = ["occupancy", "density", *(totals - picked if totals & picked else ())]
        if not roles["occupied"]:
            dropped = ["occupancy", "density"]
    else:
        dropped = []
    for role in dropped:
        if role not in picked:
            roles.pop(role, None)
