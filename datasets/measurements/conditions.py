"""What each row was made under, and whether its owner wants it used."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from occufit.datasets.cells.grid import Cell, Unreadable, cell_text
from occufit.datasets.cells.values import is_missing, is_value
from occufit.datasets.errors import shown
from occufit.datasets.layout.located import Column, makes_a_table, names_in
from occufit.datasets.layout.marks import CROSSES, ROLES, is_a_guess, is_wanted
from occufit.datasets.layout.titles import (
    ROOM_TEMPERATURE,
    Stated,
    conditions_in,
    is_elsewhere,
    temperature_in,
    title_conditions,
)
from occufit.datasets.measurements.body import Body, Mask
from occufit.datasets.quantities import CONDITIONS, TEMPERATURES, is_label
from occufit.datasets.tables import Array, Labels
from occufit.datasets.vocabulary import (
    HEAT_TREATMENTS,
    MISSING,
    NEGATIONS,
    TREATMENTS,
    is_unit,
    plain,
    tokens,
    unit_factor,
)

Conditions = dict[str, NDArray[Any]]

_NOT_ANNEALED = re.compile(
    r"(?i)as[ -](grown|dep\w*\.?|prepared)|no(ne)?|not annealed|unannealed|before"
)


def obey_marks(body: Body) -> None:
    """Leave out the rows that are struck through, or that "Use?" or "Exclude" marks so."""
    if struck := body.sheet.struck:
        measured = [c.index for role, cs in body.roles.items() if not is_label(role) for c in cs]
        rows = [any((number, index) in struck for index in measured) for number in body.rows]
        body.leave_out(np.array(rows, dtype=bool), "struck through")
    for role in ROLES:
        for column in body.roles.get(role, []):
            marks = np.array(
                [plain(cell_text(c)).strip() for c in body.cells(role, column)], object
            )
            wanted = np.array([is_wanted(role, mark) for mark in marks], object)
            yes, no = np.equal(wanted, True), np.equal(wanted, False)
            cross, blank = np.isin(marks, CROSSES), np.isin(marks, ["", *MISSING])
            if role == "exclude":  # any other text is the reason
                unwanted = ~(yes | blank)
            else:
                # A cross is a tick unless there are other ticks. Blanks are the unticked rows
                # only where no row says no.
                yes, no = (yes, no | cross) if yes.any() else (cross, no)
                if not column.picked_as and not (yes | no).any():
                    continue  # remarks under such a name
                body.refuse(~(yes | no | blank), column, "write yes or no here.")
                unwanted = no if no.any() else blank
            body.leave_out(unwanted, f"marked so in {shown(column.text)}")
            if unwanted.any() and not column.picked_as and is_a_guess(column.text):
                body.notes.append(
                    f"{shown(column.text)} was taken to say which rows are bad. To use them all, "
                    f"say {body.ignoring(column)}."
                )
            body.use(role, column)


def read_conditions(body: Body, sample: Labels) -> Conditions:
    """Each row's conditions: from a column, else its heading, else the titles above it.

    Temperatures are in K and NaN where not given. The others are texts, empty where not given.
    """
    found: Conditions = {}
    sheet, rows = body.sheet, np.array([*map(body.sheet.line, body.rows)])

    def column_of(role: str) -> NDArray[Any]:
        blank = body.blank() if role in TEMPERATURES else np.full(len(rows), "", dtype=object)
        return found.setdefault(role, blank)

    def put(where: Mask | slice, stated: Mapping[str, float | str]) -> None:
        for role, value in stated.items():
            column_of(role)[where] = np.nan if role in TEMPERATURES and value == "" else value

    named = conditions_in(sheet.name.replace("_", " "))[0] if not body.job.verbatim else {}
    for role in TEMPERATURES:
        if named.get(role) and role not in body.roles:
            put(slice(None), {role: named[role]})
            body.notes.append(
                f"The name of {sheet.place} gives {named[role]:g} K, unless a title says otherwise."
            )
    for number in sorted((*body.table.above, *body.titles), key=sheet.line):
        is_header = makes_a_table(names_in(sheet.rows[number]).values())
        if not is_header and not _is_group_row(body, number):
            put(rows >= sheet.line(number), title_conditions(sheet.rows[number]))
    if body.titles:
        body.notes.append(f"Read {sheet.name_rows(body.titles)} of {sheet.place} as titles.")
    put(slice(None), body.table.conditions)
    unknown = [c for c in body.unused_columns() if c.header is None and not c.picked_as]
    for column in (*body.roles.get("sample", []), *unknown):
        for role, values in _within_labels(body, column).items():
            found[role] = values
    heat_is_known = body.job.steps or bool({"anneal_temperature", "step"} & {*found, *body.roles})
    phrases = TREATMENTS if heat_is_known else [*TREATMENTS, *HEAT_TREATMENTS]
    for column in (*body.roles.get("sample", []), *unknown):
        is_open = "treatment" not in {*found, *body.roles} and not body.job.verbatim
        if is_open and (treatments := _treatments(body, column, phrases)) is not None:
            found["treatment"] = treatments
    for role in CONDITIONS:
        if role in body.roles:
            # Of two such columns, the one that varies more tells the series apart.
            direct = [one for one in body.roles[role] if not _numerator(body.unit(role, one))]
            column = max(
                direct or body.roles[role], key=lambda one: len(set(body.cells(role, one)))
            )
            found[role] = _read_column(body, role, column, sample, column_of(role))
    return found


def _within_labels(body: Body, column: Column) -> Conditions:
    """Conditions that every filled cell of some column states, as names like Ir_350K_02 do."""
    if (
        not body.rows
        or not isinstance(body.sheet.rows[body.rows[0]].get(column.index), str)
        or is_elsewhere(column.text)
    ):
        return {}
    cells, roles = body.cells("sample", column), {*TEMPERATURES, "metal"} - body.roles.keys()
    stated: dict[Cell | None, Stated] = {None: {}}
    for cell in set(cells) - {None}:
        stated[cell] = conditions_in(cell_text(cell).replace("_", " "))[0]
        if not (roles := roles & stated[cell].keys()):
            return {}
    found: Conditions = {}
    for role in roles:
        nothing = np.nan if role in TEMPERATURES else ""
        values = np.array([stated[cell].get(role) or nothing for cell in cells], dtype=object)
        if len(set(values[[cell is not None for cell in cells]])) > 1:
            found[role] = values.astype(float) if role in TEMPERATURES else values
            body.fill_down(body.empty_cells("sample", column), role.replace("_", " "), found[role])
            body.use(role, column)
    return found


def _treatments(body: Body, column: Column, phrases: list[str]) -> Labels | None:
    """The treatments that a column's labels name, such as "as grown" and "sputtered", if they vary.

    Only among samples may some labels name none: any other such column may hold remarks.
    """
    cells = body.cells("sample", column)
    if not isinstance(cells[0], str) or is_elsewhere(column.text):
        return None
    pattern = re.compile(rf"\b(?:(?:{'|'.join(NEGATIONS)}) )?(?:{'|'.join(phrases)})\b")
    is_of_samples, named = column in body.roles.get("sample", []), {}
    for cell in set(cells) - {None}:
        text = cell_text(cell)
        named[cell] = (
            "" if is_elsewhere(text) else ", ".join(pattern.findall(" ".join(tokens(text))))
        )
        if not named[cell] and not is_of_samples:
            return None
    if len(set(named.values())) < 2:
        return None
    values = np.array([named.get(cell, "") for cell in cells], dtype=object)
    body.fill_down(body.empty_cells("sample", column), "treatment", values)
    body.use("treatment", column)
    return values


def _is_group_row(body: Body, number: int) -> bool:
    """Whether a row over the header has different conditions over different columns."""
    stated = [conditions_in(cell_text(cell))[0] for cell in body.sheet.rows[number].values()]
    roles = [role for one in stated for role in one]
    return len(set(roles)) < len(roles) or bool(body.table.conditions and len(stated) > 1)


def _read_column(
    body: Body, role: str, column: Column, sample: Labels, titled: NDArray[Any]
) -> NDArray[Any]:
    cells, unit = body.cells(role, column), body.unit(role, column)
    blank = body.empty_cells(role, column)
    if role in TEMPERATURES:
        values = _temperatures(body, role, column, cells, unit, blank)
        given = ~np.isnan(titled)
    else:
        texts = {cell: _label(cell, unit) for cell in set(cells)}
        spelling = {_plainly(text): text for text in sorted(texts.values(), reverse=True)}
        labels = {cell: spelling[_plainly(text)] for cell, text in texts.items()}
        values = np.array([labels[cell] for cell in cells], dtype=object)
        body.use(role, column)
        given = titled != ""
    values[blank] = titled[blank]
    if not body.job.verbatim:
        # In a temperature series a new sample starts afresh.
        fresh = np.append(True, sample[1:] != sample[:-1]) & body.job.steps & (role in TEMPERATURES)
        from_titles = given & (len(set(titled[given])) > 1)
        body.fill_down(blank & ~fresh & ~from_titles, role.replace("_", " "), values)
    return values


def _plainly(label: str) -> str:
    """Labels that differ only in case, character width or a last full stop are the same."""
    return unicodedata.normalize("NFKC", label).casefold().removesuffix(".")


def _label(cell: Cell | None, unit: str) -> str:
    """A condition in words. A bare number gets the header's unit, as in "10 L"."""
    text = "" if is_missing(cell) else re.sub(r"^'(?=[-=+@])", "", cell_text(cell))
    return f"{text} {unit}" if is_unit(unit) and is_value(cell) and text[-1].isdigit() else text


def _numerator(unit: str) -> float:
    """1000 for a column of 1000/T, and 0 for one of temperatures."""
    return float(unit[:-2]) if re.fullmatch(r"[\d.]+/K", unit) else 0.0


def _temperatures(
    body: Body, role: str, column: Column, cells: list[Cell | None], unit: str, blank: Mask
) -> Array:
    if numerator := _numerator(unit):
        inverse = body.read(role, column, "small").values
        kelvin: Array = np.round(numerator / np.where(inverse == 0, np.inf, inverse), 2)
        wrong = (kelvin < 2) | (kelvin > 3000)
        body.refuse(wrong, column, "this makes {:g} K. Enter the temperature itself.", kelvin)
        body.use(role, column, f"{unit} (turned into K)")
        return kelvin
    if unit and not unit_factor("temperature", unit):
        raise body.error(
            column, f"a temperature must be in K or °C, not {shown(unit)}. Convert the column."
        )
    known: dict[Cell | None, float | None] = {}
    for cell in set(cells):
        text = cell_text(cell)
        unheated = role == "anneal_temperature" and _NOT_ANNEALED.fullmatch(text)
        known[cell] = math.nan if is_missing(cell) or unheated else temperature_in(text, unit)
        if isinstance(cell, Unreadable):
            known[cell] = None
            body.refuse(
                np.array([one is cell or one == cell for one in cells]), column, cell.reason
            )
    values = np.array([known[cell] for cell in cells], dtype=float)
    unclear = np.array([known[cell] is None for cell in cells]) & ~blank
    texts = np.array(
        [shown(cell_text(cell)) if bad else "" for cell, bad in zip(cells, unclear, strict=True)],
        object,
    )
    body.refuse(unclear, column, "{} is not a temperature. Write it as 350, 77 °C or RT.", texts)
    body.refuse(
        values <= 0,
        column,
        "{:g} K is not above absolute zero. "
        + ("Correct it." if unit else f"If the column is in °C, say `--unit {role}=C`."),
        values,
    )
    blank |= unclear | (values <= 0)  # so that the refusal is that of the series above
    own_units = all(re.search(r"[^\d\s.,-]", cell_text(cell)) for cell in known if cell is not None)
    body.use(role, column, unit or ("" if own_units else "K (assumed)"))
    if any(re.search("RT|R.T|oom", cell_text(cell)) for cell in known):
        body.notes.append(f"Room temperature is taken as {ROOM_TEMPERATURE:g} K.")
    return values
