"""The coverage and the anneal behind each image: as its list states them, or else as given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from occufit.datasets.errors import InputError, listed, plural
from occufit.datasets.layout.headers import role_of
from occufit.datasets.particles.lists import ParticleList
from occufit.datasets.quantities import DEPOSIT_ROLES

# One value, or one for each step or image. None stands for a value that is not known.
Given = float | Sequence[float | None] | None
ANNEAL_ROLES = ("anneal_temperature", "anneal_time")
_UNITS = {"coverage": "ML", "anneal_temperature": "K", "anneal_time": "s"}


@dataclass(frozen=True)
class Course:
    """What the `lists` show. In one area, list `repeated` (from 1) was scanned again."""

    lists: Sequence[ParticleList]
    same_area: bool
    repeated: int | None

    @property
    def annealed(self) -> list[int]:
        """The positions of the lists that have an anneal of their own before them."""
        positions = range(self.same_area, len(self.lists))
        return [position for position in positions if position != self.repeated]


def stated_as(role: str, stated: Mapping[str, Any]) -> str | None:
    """The header under which a list states this, if it does."""
    roles = DEPOSIT_ROLES if role == "coverage" else (role,)
    return next((header for header in stated if role_of(header) in roles), None)


def conditions_of(
    course: Course, given: Mapping[str, Given], notes: list[str]
) -> list[dict[str, Any]]:
    """For each list, what it states and what was `given` by role, under headers for `fit`."""
    found: list[dict[str, Any]] = [dict(one.stated) for one in course.lists]
    for role, values in given.items():
        spread, unit = _spread(course, role, values, notes), _UNITS[role]
        # One role needs one column. A cell's own unit outranks that of its header.
        theirs = (stated_as(role, one.stated) for one in course.lists)
        header = next((one for one in theirs if one and role_of(one) == role), None)
        for position, value in spread.items():
            if stated_as(role, found[position]):
                notes.append(
                    f"Where a list states its own value, that was used, and not `{_flag(role)}`."
                )
            elif header:
                found[position][header] = f"{value:.12g} {unit}"
            else:
                found[position][f"{role.replace('_', ' ')} ({unit})"] = value
    return found


def _flag(role: str) -> str:
    return f"--{role.replace('_', '-')}"


def _spread(course: Course, role: str, given: Given, notes: list[str]) -> dict[int, float]:
    """The given values by the position of their list."""
    flag, unit, everywhere = _flag(role), _UNITS[role], list(range(len(course.lists)))
    values = [] if given is None else np.ravel(np.array(given, dtype=float)).tolist()
    if bad := [value for value in values if value <= 0 or value >= 1e6]:
        raise InputError(f"`{flag}` must be a number above 0 {unit}, not {bad[0]:g}.")
    is_by_step = course.same_area and role in ANNEAL_ROLES
    positions = course.annealed if is_by_step else everywhere
    if len(values) == 1:
        if len(positions) < 2:
            positions = everywhere
        elif is_by_step:
            positions = _for_one_value(course)
            notes.append(_one_value_note(course, flag, f"{values[0]:g} {unit}", positions))
        values *= len(positions)
    elif values and course.same_area and not is_by_step:
        raise InputError(f"`{flag}` takes one value for images of one area, not {len(values)}.")
    elif values and len(values) != len(positions):
        what = plural("step" if is_by_step else "image", len(positions))
        raise InputError(
            f"`{flag}` has {len(values)} values for {len(positions)} {what}. Give one for each, "
            "in order, and write none for one that you don't know."
            + " A repeated scan is no step."
            * bool(course.repeated)
        )
    return {at: value for at, value in zip(positions, values, strict=False) if value == value}


def _for_one_value(course: Course) -> list[int]:
    """What comes before a repeated scan only prepares the surface, if an anneal follows it."""
    later = [position for position in course.annealed if position > (course.repeated or 0)]
    return later or course.annealed


def _one_value_note(course: Course, flag: str, value: str, positions: Sequence[int]) -> str:
    steps = len(course.annealed)
    where = f"all {steps} steps"
    if len(positions) < steps:
        numbers = [str(course.annealed.index(position) + 1) for position in positions]
        where = f"{plural('step', len(numbers))} {listed(numbers)}, after the repeated scan"
    return (
        f"{value} was taken for {where}. To give each step its own, list {steps} values in "
        f"`{flag}`, with commas between them."
    )
