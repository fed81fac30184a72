"""What each counted surface went through: its deposition, and its annealing steps in order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from occufit.datasets.errors import InputError
from occufit.datasets.series import same_temperatures
from occufit.datasets.tables import Indices, Table

MAX_COUNTS = 300
MAX_ATOMS_PER_SITE = 200


class HeatStep(NamedTuple):
    """So many seconds at so many kelvins. `mark` tells equal steps in a row apart."""

    temperature: float
    time: float
    mark: str = ""


# With no time, nothing moves.
COLD = HeatStep(1.0, 0.0)


@dataclass
class Sample:
    """One deposit. `steps[0]` is its growth, and the others are annealing."""

    label: str
    atoms_per_site: float
    steps: list[HeatStep]
    error: float = math.nan


@dataclass(frozen=True)
class History:
    """The samples, and for each count its sample and the last step that this had."""

    samples: Sequence[Sample]
    sample: Indices
    step: Indices
    notes: Sequence[str] = field(default=())

    @property
    def last_steps(self) -> list[HeatStep]:
        """The step after which each count was made."""
        return [self.samples[i].steps[j] for i, j in zip(self.sample, self.step, strict=True)]

    @property
    def hottest_steps(self) -> list[HeatStep]:
        """The hottest step that each count's sample has been through, for any time at all."""
        pasts = (
            self.samples[i].steps[: j + 1] for i, j in zip(self.sample, self.step, strict=True)
        )
        return [max((step for step in past if step.time > 0), default=COLD) for past in pasts]

    @property
    def is_annealed(self) -> bool:
        """Whether any count follows an annealing step."""
        return bool(self.step.any())

    @property
    def is_grown(self) -> bool:
        """Whether any deposit was made at a known temperature."""
        return any(sample.steps[0].time > 0 for sample in self.samples)


def reconstruct(tables: Sequence[Table]) -> tuple[History, list[Table]]:
    """The history of a series, and its tables with each row's count as its sample label."""
    samples: dict[tuple[object, ...], Sample] = {}
    notes: dict[str, None] = {}
    places = [_place_rows(table, samples, notes) for table in tables]
    ordered = list(samples.values())
    numbers = {id(sample): index for index, sample in enumerate(ordered)}
    counts: dict[tuple[int, int], int] = {}
    labelled = []
    for table, rows in zip(tables, places, strict=True):
        keys = [(numbers[id(sample)], _position(sample, step)) for sample, step in rows]
        labels = [str(counts.setdefault(key, len(counts))) for key in keys]
        labelled.append(replace(table, sample=np.array(labels, dtype=object)))
    temperatures = [step.temperature for one in ordered for step in one.steps if step.time > 0]
    if len(set(same_temperatures(temperatures).values())) < 2:
        raise InputError(
            f"{tables[0].source}: a barrier needs counts at several temperatures, and there is "
            f"{'only one' if temperatures else 'none'}. Add rows with other values in a column "
            "headed temperature or anneal_temperature."
        )
    if len(counts) > MAX_COUNTS:
        raise InputError(
            f"{tables[0].source}: more than {MAX_COUNTS} steps and deposits in one series."
        )
    sample, step = np.array(list(counts), dtype=np.intp).T
    return History(ordered, sample, step, list(notes)), labelled


def up_to(tables: Sequence[Table], temperature: float) -> tuple[list[Table], int]:
    """The rows whose samples have not been hotter, and the number of the others."""
    history, labelled = reconstruct(tables)
    # Half a kelvin lets 450 stand for 177 °C.
    cool = np.array([step.temperature < temperature + 0.5 for step in history.hottest_steps])
    masks = [cool[table.sample.astype(int)] for table in labelled]
    kept = [table.take(mask) for table, mask in zip(tables, masks, strict=True) if mask.any()]
    if not kept:
        raise InputError(f"{tables[0].source}: every step is above `--max-temperature`.")
    return kept, sum(int(np.sum(~mask)) for mask in masks)


def _position(sample: Sample, step: HeatStep) -> int:
    return next(index for index, one in enumerate(sample.steps) if one is step)


def _place_rows(
    table: Table, samples: dict[tuple[object, ...], Sample], notes: dict[str, None]
) -> list[tuple[Sample, HeatStep]]:
    """Each row's sample and last step. New ones are added; those of an earlier table are shared."""
    blank = np.full(len(table), np.nan)
    roles = ("temperature", "deposition_time", "anneal_temperature", "anneal_time")
    columns = [table.conditions.get(role, blank).tolist() for role in roles]
    marks = table.labels.get("step", [""] * len(table))
    annealed = {label for label, t in zip(table.sample, columns[2], strict=True) if t > 0}
    found = []
    reached: dict[int, int] = {}  # for each sample, the last step that this table has come to
    repeats: dict[tuple[object, ...], int] = {}
    for row, (grown_at, growth_time, heated_to, heating_time) in enumerate(
        zip(*columns, strict=True)
    ):
        place, label, n = (
            f"{table.source}, {table.place[row]}",
            table.sample[row],
            table.atoms_per_site[row],
        )
        if n > MAX_ATOMS_PER_SITE:
            raise InputError(
                f"{place}: {n:.4g} atoms per site, where barriers can take {MAX_ATOMS_PER_SITE}. "
                "Check the coverage's unit, or leave the row out with `--max-coverage`."
            )
        growth = _growth(place, grown_at, growth_time, label in annealed, notes)
        key = (label, f"{n:.7g}", growth)
        # An unannealed row after annealed ones is a fresh sample under the same name.
        last = samples.get((*key, repeats.get(key, 0)))
        if last and math.isnan(heated_to) and reached.get(id(last), 0) > 0:
            repeats[key] = repeats.get(key, 0) + 1
        sample = samples.setdefault((*key, repeats.get(key, 0)), Sample(label, n, [growth]))
        sample.error = float(np.fmax(sample.error, table.deposit_error[row]))
        if not math.isnan(heated_to):
            if math.isnan(heating_time):
                raise InputError(
                    f"{place}: the annealing time is missing. Give it in a column headed "
                    "anneal_time (s)."
                )
            step = HeatStep(heated_to, heating_time, marks[row])
            here = reached.get(id(sample), 0)
            if here and sample.steps[here] == step and table.kind == "occupancy":
                notes[_SAME_STEP] = None
            reached[id(sample)] = _reach(sample, here, step, notes)
        found.append((sample, sample.steps[reached.get(id(sample), 0)]))
    return found


def _reach(sample: Sample, here: int, step: HeatStep, notes: dict[str, None]) -> int:
    """The position of a step from `here` on. If it is new, it goes before the next hotter one."""
    steps, first = sample.steps, max(here, 1)
    if step in steps[first:]:
        return steps.index(step, first)
    hotter = (i for i in range(here + 1, len(steps)) if steps[i].temperature > step.temperature)
    steps.insert(position := next(hotter, len(steps)), step)
    notes[_ANNEALING] = None
    if here and step.temperature < 0.9 * steps[here].temperature:
        notes[_COOLER] = None
    return position


def _growth(
    place: str, temperature: float, time: float, annealed: bool, notes: dict[str, None]
) -> HeatStep:
    if temperature > 0 and time >= 0:
        notes[_GROWTH] = None
        return HeatStep(temperature, time)
    if annealed:
        notes[_COLD] = None
        return COLD
    if temperature > 0:
        raise InputError(
            f"{place}: the deposition time is missing. Give it in a column headed deposition_time "
            "(s), or give `--flux ML_PER_S`. For annealing, head the columns anneal_temperature "
            "and anneal_time."
        )
    raise InputError(
        f"{place}: there is no temperature. Give it in a column headed temperature (during "
        "deposition) or anneal_temperature."
    )


_GROWTH = (
    "Each deposit is taken as made at its temperature and at a constant flux, and as quenched "
    "afterwards unless an annealing step follows."
)
_COLD = (
    "Nothing is taken to have moved during the deposit. If it was warm enough for that, add the "
    "columns temperature and deposition_time."
)
_ANNEALING = (
    "The rows of one sample are taken as successive annealing steps of one deposit. Heating and "
    "cooling are taken to need no time."
)
_SAME_STEP = (
    "Rows that repeat the annealing step above are taken as more images of it. If the sample was "
    "annealed again, number the steps in a column headed step."
)
_COOLER = (
    "A step is much cooler than the one before it. If another sample starts there, say so in a "
    "column headed sample."
)
