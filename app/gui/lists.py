"""Particle lists on the page: a row for each, in order of time, and what its fields stand for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from occufit.datasets.cells.grid import Sheet
from occufit.datasets.errors import InputError, Message
from occufit.datasets.layout.located import names_in
from occufit.datasets.particles.columns import is_particle_list
from occufit.datasets.particles.conditions import ANNEAL_ROLES, Course, stated_as
from occufit.datasets.particles.files import ListFiles, read_files
from occufit.datasets.particles.lists import ListOptions
from occufit.datasets.particles.order import by_names, repeats_a_scan
from occufit.datasets.quantities import kinds_in
from occufit.datasets.reader import Upload, open_inputs
from occufit.fitting.analyses.count.analysis import Survey, count_lists
from occufit.gui.question import PageQuestion
from occufit.gui.runs import explained
from occufit.gui.settings import LIST_LABELS, number_from
from occufit.options import FOR_EACH_LIST

_QUICK_TO_READ = 10_000_000  # bytes. No list is larger, and a table would be read twice.


@dataclass(frozen=True)
class StepField:
    """One value of a list: what it has `stated` itself, or else a field of this `name`."""

    role: str
    name: str
    stated: str


@dataclass(frozen=True)
class ListRow:
    """One list, of this `file`. It `is_repeat` if it was scanned with no anneal before it."""

    name: str
    file: str
    fields: Sequence[StepField] = ()
    is_repeat: bool = False


@dataclass(frozen=True)
class ListsRead:
    """The `rows` in the order that is used, and the `keywords` of `count`, unless it is refused."""

    rows: Sequence[ListRow]
    same_area: bool
    keywords: Mapping[str, Any]
    refusal: Message


def lists_among(question: PageQuestion) -> dict[int, list[Sheet]]:
    """The sheets of each upload that is no table, and has points or was given an x or a y."""
    is_pointed_at = bool(question.lists.get("columns", {}).keys() & {"x", "y"})
    found = {}
    for position, upload in enumerate(question.uploads):
        try:
            is_small = len(upload.content) <= _QUICK_TO_READ
            sheets = next(open_inputs(upload, None))[1] if is_small else []
        except InputError:  # the reader of tables will say so
            continue
        rows = (row for sheet in sheets for row in islice(sheet.rows.values(), 50))
        is_table = any(kinds_in([one.role for one in names_in(row).values()]) for row in rows)
        if sheets and not is_table and (is_pointed_at or any(map(is_particle_list, sheets))):
            found[position] = sheets
    return found


def arrival(uploads: Sequence[Upload], question: PageQuestion) -> dict[str, Any] | None:
    """The order that the names give, whether the lists show one area, and the repeated scan."""
    order = by_names([upload.name for upload in uploads]) or range(len(uploads))
    uploads = [uploads[position] for position in order]
    try:
        lists = _read(uploads, question, same_area=False).lists
    except InputError:
        return None
    try:
        same_area = bool(count_lists(lists[:2], Survey(None, True, None, None), [])[0].followed)
    except InputError:
        same_area = False
    steps: dict[str, Any] = {"same_area": same_area or "same_area" in question.steps}
    if again := [one.name for one in lists[1:] if repeats_a_scan(one.name)]:
        steps["repeat_scan"] = question.steps.get("repeat_scan", again[0])
    return {"order": [upload.name for upload in uploads], "steps": steps}


def read_page_lists(uploads: Sequence[Upload], question: PageQuestion) -> ListsRead:
    """The lists as `count` will take them. If they are refused, each file has a bare row."""
    same_area = "same_area" in question.steps
    rows = [ListRow(upload.name, upload.name) for upload in uploads]
    try:
        files = _read(uploads, question, same_area)
        same_area = same_area and len(files.lists) > 1
        names, picked = [one.name for one in files.lists], question.steps.get("repeat_scan")
        repeated = names.index(picked) if same_area and picked and picked in names[1:] else None
        rows = [*_rows(files, Course(files.lists, same_area, repeated))]
        keywords = question.keywords("count") | _given(rows, question.steps)
    except Exception as error:  # a bad file must never end the server
        return ListsRead(rows, same_area, {}, Message(explained(error)))
    chosen = {"same_area": same_area, "repeat_scan": repeated}
    keywords |= {name: value for name, value in chosen.items() if value}
    return ListsRead(rows, same_area, keywords, Message(""))


def _read(uploads: Sequence[Upload], question: PageQuestion, same_area: bool) -> ListFiles:
    given = question.keywords("count")
    columns, units, ignore = (given.get(name, {}) for name in ("columns", "units", "ignore"))
    options = ListOptions.checked(columns, units, ignore, given.get("decimal"), same_area)
    return read_files(list(uploads), given.get("sheet"), options, [])


def _rows(files: ListFiles, course: Course) -> Iterator[ListRow]:
    annealed = set(course.annealed)
    for position, (one, file) in enumerate(zip(files.lists, files.origins, strict=True)):
        roles = ["coverage"] * (position == 0 or not course.same_area)
        roles += ANNEAL_ROLES if position in annealed else ()
        fields = []
        for role in roles:
            # One area has one coverage, whichever of its lists states it.
            shared = course.same_area and role == "coverage"
            stating = [own.stated for own in (files.lists if shared else [one])]
            stated = (own[header] for own in stating if (header := stated_as(role, own)))
            name = role if shared else f"{role} of {one.name}"
            fields.append(StepField(role, name, next(stated, "")))
        yield ListRow(one.name, file, fields, position == course.repeated)


def _given(rows: Sequence[ListRow], steps: Mapping[str, str]) -> dict[str, Any]:
    """For each role that was typed, its values in order, with None for the others."""
    keywords: dict[str, Any] = {}
    for role in FOR_EACH_LIST:
        fields = [field for row in rows for field in row.fields if field.role == role]
        texts = ["" if field.stated else steps.get(field.name, "").strip() for field in fields]
        values = [number_from(text, LIST_LABELS[role]) if text else None for text in texts]
        if any(texts):
            keywords[role] = values if len(values) > 1 else values[0]
    return keywords
