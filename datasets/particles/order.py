"""Put images in order of time, as far as their names tell it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from occufit.datasets.errors import InputError, shown
from occufit.datasets.vocabulary import COLD_WORDS, PHRASES, REPEAT_WORDS, tokens

# A date such as 31.01.2024 is three numbers, and holds no decimal.
_NUMBER = re.compile(r"(?<!\d\.)(?<!\d)\d+\.\d+(?!\.?\d)|\d+")
_TEMPERATURE = re.compile(r"\d+(?:\.\d+)? ?°?[KC](?![a-zA-Z])")
_KELVIN = re.compile(r"(\d+(?:\.\d+)?) ?K(?![a-zA-Z])")
_COLD, _BEFORE, _AFTER = range(3)
_WORDS = {_BEFORE: [*PHRASES["before"], "pre"], _AFTER: [*PHRASES["after"], "post"]}
_STAGE_OF = {
    gap.join(tokens(words)): stage
    for gap in (" ", "")
    for stage in _WORDS
    for words in _WORDS[stage]
}
_IF_RIGHT = "If the order is right, begin the names with 1, 2 and so on."


@dataclass(frozen=True)
class _Named:
    """What a name says: its `stage`, if just one; that it `repeats` a scan; and its `numbers`.

    `rest` are its other words, without its temperature in `kelvin`.
    """

    stage: int | None
    repeats: bool
    numbers: tuple[float, ...]
    rest: tuple[str, ...]
    kelvin: float = math.nan


def order_of_labels(labels: Sequence[str], notes: list[str]) -> list[int]:
    """The positions of one list's images, earliest first. Their rows may be stored in any order."""
    if labels == sorted(labels) and _out_of_order(labels) and (order := by_names(labels)):
        return _reordered(labels, order, notes)  # a program sorted them, and the user can't
    return _reordered(labels, _by_number(labels) or _swapped(labels), notes)


def order_of_files(names: Sequence[str], notes: list[str]) -> list[int]:
    """The same for files. They keep the user's order, unless it is the alphabet's, as * gives."""
    if list(names) == sorted(names):
        return _reordered(names, _by_number(names) or _swapped(names), notes)
    return list(range(len(names)))


def by_names(names: Sequence[str]) -> list[int] | None:
    """The order that the names give, if they leave no doubt."""
    if numbered := _by_number(names):
        return numbered
    # "again" alone is the second scan of the recipe: that of the state before the anneal.
    places = [
        (_BEFORE if one.stage is None and one.repeats else one.stage, one.repeats)
        for one in map(_named, names)
    ]
    if any(stage is None for stage, _ in places) or len(set(places)) < len(names):
        return None
    return sorted(range(len(names)), key=lambda position: places[position])


def repeats_a_scan(name: str) -> bool:
    """Whether a name says "again", or the like."""
    return not REPEAT_WORDS.isdisjoint(tokens(name))


def doubt_about(names: Sequence[str]) -> str:
    """The warning for names that contradict their order; "" if they don't."""
    if (pair := _out_of_order(names)) is None:
        return ""
    first, second = (shown(names[position]) for position in pair)
    return (
        f"{first} stands before {second}, against their names. In the wrong order, vanished and "
        f"appeared are swapped, and a verdict is wrong.{_suggested(names)} {_IF_RIGHT}"
    )


def _out_of_order(names: Sequence[str]) -> tuple[int, int] | None:
    """The positions of two names whose numbers or words say that the second is the earlier."""
    pairs = combinations(range(len(names)), 2)
    if numbered := _by_number(names):
        place = {position: rank for rank, position in enumerate(numbered)}
        return next(((i, j) for i, j in pairs if place[i] > place[j]), None)
    named = [*map(_named, names)]
    return next(((i, j) for i, j in pairs if _contradict(named, i, j)), None)


def _contradict(named: Sequence[_Named], i: int, j: int) -> bool:
    first, second = named[i], named[j]
    if i == 0 and first.repeats and not second.repeats:
        return True
    if (first.stage, first.rest) == (second.stage, second.rest) and first.kelvin > second.kelvin:
        return True
    if first.stage is None or second.stage is None or first.stage <= second.stage:
        return False
    # In "before 1, after 1, before 2, after 2", each anneal has its own pair of images.
    has_partner = any(one.stage == _BEFORE for one in named[:i]) or any(
        one.stage == _AFTER for one in named[j:]
    )
    is_next_pair = () < first.numbers < second.numbers or (
        first.rest != second.rest
        and any(one.rest == first.rest for one in named[:i])
        and any(one.rest == second.rest for one in named[j + 1 :])
    )
    return not (second.stage == _BEFORE and has_partner and is_next_pair)


def _suggested(names: Sequence[str]) -> str:
    order = by_names(names)
    return f" By their names, the order is {_listed(names, order)}." if order else ""


def _listed(names: Sequence[str], order: Sequence[int]) -> str:
    return ", ".join(
        [*(shown(names[position]) for position in order[:4]), *["..."] * (len(order) > 4)]
    )


def _reordered(names: Sequence[str], order: list[int] | None, notes: list[str]) -> list[int]:
    if order is None or order == sorted(order):
        return list(range(len(names)))
    notes.append(f"The images were put in order of time by their names: {_listed(names, order)}.")
    return order


def _by_number(names: Sequence[str]) -> list[int] | None:
    """The order of names that differ only in their numbers, unless those disagree about it."""
    if len({_NUMBER.sub("#", name) for name in names}) > 1:
        return None
    numbers = [[*map(float, _NUMBER.findall(name))] for name in names]
    # A number that no two names share counts the images. Else they nest, as a stack and a slice.
    counters: list[Sequence[Any]] = [
        own for own in zip(*numbers, strict=True) if len(set(own)) == len(names)
    ]
    orders = {
        tuple(sorted(range(len(names)), key=own.__getitem__)) for own in counters or [numbers]
    }
    return list(orders.pop()) if len(orders) == 1 else None


def _swapped(names: Sequence[str]) -> list[int] | None:
    """Swap two names that say "after" and then "before". Refuse if they say more than that."""
    if (pair := _out_of_order(names)) is None:
        return None
    if len(names) == 2 and _named(names[0]).rest == _named(names[1]).rest:
        return [1, 0]
    first, second = (shown(names[position]) for position in pair)
    raise InputError(
        f"{first} comes before {second}, which looks like the order of the alphabet. Give the "
        f"images in order of time.{_suggested(names)} {_IF_RIGHT}"
    )


def _named(name: str) -> _Named:
    name = re.split(r"[/\\]", name)[-1]  # a folder's name says nothing of one image
    if name[:1].isdigit() and not _TEMPERATURE.match(name):  # the user has numbered it
        return _Named(None, False, (), ())
    line, stages = f" {' '.join(tokens(_TEMPERATURE.sub(' ', name)))} ", set()
    for words, stage in _STAGE_OF.items():
        if f" {words} " in line:
            line = line.replace(f" {words} ", " ")
            stages.add(stage)
    # An image that is "after" and "cold" was taken when the sample had cooled again.
    if _AFTER not in stages and not COLD_WORDS.isdisjoint(line.split()):
        stages = {_COLD}
    return _Named(
        stages.pop() if len(stages) == 1 else None,
        repeats_a_scan(name),
        tuple(map(float, _NUMBER.findall(name))),
        tuple(word for word in line.split() if word not in COLD_WORDS),
        float(found[1]) if (found := _KELVIN.search(name)) else math.nan,
    )
