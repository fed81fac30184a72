"""The quantities that a table can hold, and the kinds of table that they make.

A new column is a line here and its names in vocabulary.toml.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

OCCUPANCY, SIZES, PAIR, SIGNAL = ("occupancy",), ("sizes",), ("before-after",), ("signal",)
COUNT_KINDS = OCCUPANCY + SIZES + PAIR
ANY = COUNT_KINDS + SIGNAL


@dataclass(frozen=True)
class Quantity:
    """What a column can hold.

    `kinds` are the kinds of table that use it. `units` are examples for a message; all are listed
    in the vocabulary. Each entry of `derived_from` names columns that give it together. A `setting`
    holds for every row of a merged cell, where a measurement would stand once.
    """

    role: str
    kinds: tuple[str, ...]
    holds: Literal["number", "count", "label"] = "number"
    units: str = ""
    derived_from: tuple[str, ...] = ()
    setting: bool = False


_DECLARED = (
    Quantity(
        "coverage",
        ANY,
        units="ML, %ML or atoms/site",
        derived_from=("atoms_per_site",),
        setting=True,
    ),
    Quantity("atoms_per_site", ANY, units="atoms/site", setting=True),
    Quantity(
        "occupancy",
        OCCUPANCY,
        units="fraction or %",
        # Alone, "occupied" may hold fractions. If it doesn't, the message asks for the sites.
        derived_from=("occupied", "count sites", "count empty", "empty sites", "density"),
    ),
    Quantity("occupied", OCCUPANCY, "count"),
    Quantity("empty", OCCUPANCY, "count"),
    Quantity("sites", OCCUPANCY, "count", setting=True),
    Quantity("area", OCCUPANCY, units="nm2 or um2", setting=True),
    Quantity("density", OCCUPANCY, units="cm-2, um-2 or nm-2", derived_from=("count area",)),
    Quantity("size", SIZES, units="atoms"),
    Quantity("count", SIZES, "count"),
    Quantity("before", PAIR, "count"),
    Quantity("after", PAIR, "count"),
    Quantity("signal", SIGNAL),
    Quantity("sample", ANY, "label", setting=True),
    Quantity("series", ANY, "label", setting=True),
    Quantity("sites_per_cell", ANY, setting=True),
    Quantity("min_size", COUNT_KINDS, setting=True),
    Quantity("start", PAIR, "label", setting=True),
    Quantity("coverage_error", ANY, setting=True),
    Quantity("occupancy_error", OCCUPANCY),
    Quantity("signal_error", SIGNAL),
)
QUANTITIES = {quantity.role: quantity for quantity in _DECLARED}
DEPOSIT_ROLES = ("coverage", "atoms_per_site")
# What each kind of table needs. Where several would do, the first is taken.
NEEDS = {
    "before-after": ("before", "after"),
    "sizes": ("coverage", "size"),
    "occupancy": ("coverage", "occupancy"),
    "signal": ("coverage", "signal"),
}


def available(role: str, columns: Collection[str]) -> bool:
    """Whether columns with these roles give a quantity, directly or by derivation."""
    return role in columns or any(
        all(available(source, columns) for source in sources.split())
        for sources in QUANTITIES[role].derived_from
    )


def kinds_in(roles: Collection[str]) -> list[str]:
    """The kinds of table that columns with these roles could make."""
    have = set(roles)
    if "n" in have:  # the deposit if there is no other, else perhaps a count
        have.add("count" if available("coverage", have) else "atoms_per_site")
    return [kind for kind, needs in NEEDS.items() if all(available(role, have) for role in needs)]


def is_label(role: str) -> bool:
    """Whether columns of this role hold words."""
    return role in QUANTITIES and QUANTITIES[role].holds == "label"


def has_error(role: str) -> bool:
    """Whether a column can give the error of this quantity."""
    return f"{role}_error" in QUANTITIES
