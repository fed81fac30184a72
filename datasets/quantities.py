"""The quantities that a table can hold, and the kinds of table that they make.

A new column is a line here and its names in vocabulary.toml.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

OCCUPANCY, SIZES, PAIR, SIGNAL = ("occupancy",), ("sizes",), ("before-after",), ("signal",)
FOLLOWED = ("followed",)
COUNT_KINDS = OCCUPANCY + SIZES + PAIR + FOLLOWED
ON_AREAS = OCCUPANCY + PAIR + FOLLOWED
ANY = COUNT_KINDS + SIGNAL


@dataclass(frozen=True)
class Quantity:
    """What a column can hold.

    `kinds` are the kinds of table that use it. `units` are examples for a message; all are listed
    in the vocabulary, under the role or what it is `measured_as`. Each entry of `derived_from`
    names columns that give it together. A `setting` holds for every row of a merged cell, where a
    measurement would stand once. Where a `condition` varies, it splits the series and names them.
    """

    role: str
    kinds: tuple[str, ...]
    holds: Literal["number", "count", "label"] = "number"
    units: str = ""
    derived_from: tuple[str, ...] = ()
    setting: bool = False
    measured_as: str = ""
    condition: str = ""


_DECLARED = (
    # The deposit.
    Quantity(
        "coverage",
        ANY,
        units="ML, %ML or atoms/site",
        derived_from=("atoms_per_site", "deposition_time", "monitor_dose"),
        setting=True,
    ),
    Quantity("atoms_per_site", ANY, units="atoms/site", setting=True),
    Quantity("deposition_time", ANY, units="s or min", measured_as="time", setting=True),
    Quantity("flux", ANY, units="ML/s, ML/min or Å/s", setting=True),
    Quantity("monitor_dose", ANY, units="nA s", setting=True),
    # What was counted.
    Quantity(
        "occupancy",
        OCCUPANCY,
        units="fraction or %",
        # Alone, "occupied" may hold fractions. If it doesn't, the message asks for the sites.
        derived_from=(
            "occupied",
            "count sites",
            "count empty",
            "empty sites",
            "density",
            "mean_size",
        ),
    ),
    Quantity("occupied", OCCUPANCY, "count", derived_from=("layer_count", "height count")),
    Quantity("empty", OCCUPANCY, "count"),
    Quantity("density", OCCUPANCY, units="cm-2, um-2 or nm-2", derived_from=("count area",)),
    Quantity("mean_size", OCCUPANCY, units="atoms", measured_as="size"),
    Quantity("layer_count", OCCUPANCY, "count"),
    Quantity("height", OCCUPANCY, units="layers"),
    Quantity("size", SIZES, units="atoms"),
    Quantity("count", SIZES, "count"),
    Quantity(
        "before", PAIR + FOLLOWED, "count", derived_from=("occupancy_before", "density_before")
    ),
    Quantity("after", PAIR + FOLLOWED, "count", derived_from=("occupancy_after", "density_after")),
    Quantity("stayed", FOLLOWED, "count"),
    Quantity("vanished", FOLLOWED, "count"),
    Quantity("appeared", FOLLOWED, "count"),
    Quantity("stayed_empty", FOLLOWED, "count"),
    Quantity("moved", FOLLOWED, "count"),
    Quantity("merged", FOLLOWED, "count"),
    Quantity("stayed_overall", FOLLOWED, "count"),
    Quantity("vanished_overall", FOLLOWED, "count"),
    Quantity("appeared_overall", FOLLOWED, "count"),
    Quantity("steps_overall", FOLLOWED, "count"),
    Quantity("signal", SIGNAL),
    # Where it was counted.
    Quantity("sites", ON_AREAS, "count", setting=True),
    Quantity(
        "area",
        ON_AREAS,
        units="nm2 or um2",
        derived_from=("image_size", "image_width image_height"),
        setting=True,
    ),
    Quantity("image_size", ON_AREAS, units="nm or nm2", setting=True),
    Quantity("image_width", ON_AREAS, units="nm", measured_as="length", setting=True),
    Quantity("image_height", ON_AREAS, units="nm", measured_as="length", setting=True),
    Quantity("images", ON_AREAS, setting=True),
    Quantity("exposure", PAIR, setting=True),
    # The conditions.
    Quantity("temperature", ANY, "label", "K or °C", setting=True, condition="T"),
    Quantity("anneal_temperature", ANY, "label", "K or °C", setting=True, condition="T_anneal"),
    Quantity("anneal_time", ANY, units="s or min", measured_as="time", setting=True),
    Quantity("metal", ANY, "label", setting=True, condition="metal"),
    Quantity("template", ANY, "label", setting=True, condition="template"),
    Quantity("gas", ANY, "label", setting=True, condition="gas"),
    Quantity("treatment", ANY, "label", setting=True, condition="treatment"),
    # Labels and settings.
    Quantity("sample", ANY, "label", setting=True),
    Quantity("series", ANY, "label", setting=True),
    Quantity("step", OCCUPANCY + SIZES + FOLLOWED, "label", setting=True),
    Quantity("use", ANY, "label", setting=True),
    Quantity("exclude", ANY, "label", setting=True),
    Quantity("sites_per_cell", ANY, setting=True),
    Quantity("min_size", COUNT_KINDS, setting=True),
    Quantity("start", PAIR + FOLLOWED, "label", setting=True),
    Quantity("missed", FOLLOWED, units="fraction or %", setting=True, measured_as="occupancy"),
    Quantity("missed_error", FOLLOWED, setting=True),
    Quantity("coverage_error", ANY, setting=True),
    Quantity("occupancy_error", OCCUPANCY),
    Quantity("density_error", OCCUPANCY),
    Quantity("signal_error", SIGNAL),
)
# Counts before and after may each have their own of these, as area_before and so on.
SIDES = ("before", "after")
SIDED = ("occupancy", "density", "sites", "area", "image_size", "images", "exposure")
QUANTITIES = {quantity.role: quantity for quantity in _DECLARED}
QUANTITIES |= {
    f"{role}_{side}": replace(QUANTITIES[role], role=f"{role}_{side}", kinds=PAIR, derived_from=())
    for role in SIDED
    for side in SIDES
}
CONDITIONS = tuple(role for role, quantity in QUANTITIES.items() if quantity.condition)
TEMPERATURES = ("temperature", "anneal_temperature")
DEPOSIT_ROLES = ("coverage", "atoms_per_site")
DOSE_ROLES = (*DEPOSIT_ROLES, "monitor_dose", "deposition_time")
# What each kind of table needs. Where several would do, the first is taken.
NEEDS = {
    "followed": ("stayed", "vanished", "appeared"),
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
    if "n" in have:  # the deposit if there is no other, else a count or clusters per cell
        have |= {"count", "occupancy"} if have.intersection(DEPOSIT_ROLES) else {"atoms_per_site"}
    # A total is the clusters that stayed plus one fate, so any two of the three give the third.
    totals = [{"before", "stayed", "vanished"}, {"after", "stayed", "appeared"}]
    derivable = len(have.intersection(NEEDS["followed"])) > 1 or have.issuperset(SIDES)
    for three in totals * 2 if derivable else ():  # twice, since each may complete the other
        have |= three if len(three & have) == 2 else set()
    return [kind for kind, needs in NEEDS.items() if all(available(role, have) for role in needs)]


def is_label(role: str) -> bool:
    """Whether columns of this role hold words."""
    return role in QUANTITIES and QUANTITIES[role].holds == "label"


def has_error(role: str) -> bool:
    """Whether a column can give the error of this quantity."""
    return f"{role}_error" in QUANTITIES
