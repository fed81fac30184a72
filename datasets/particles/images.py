"""Tell the images in one list apart."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from occufit.datasets.cells.grid import cell_text
from occufit.datasets.cells.values import number_in
from occufit.datasets.particles.columns import FEWEST_POINTS, Columns
from occufit.datasets.tables import Array
from occufit.datasets.vocabulary import CLASS_WORDS, IMAGE_WORDS, tokens

# ImageJ puts the name of a particle's outline, such as 0012-0345, into its label.
_OUTLINE = re.compile(r":\d{4,}(-\d+)+")
_LAST_NUMBER = re.compile(r"[\W_]*\d+$")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
# Two clusters of one image are a pitch apart. Points of different images come as near as this.
_NEAR = 0.6


def split_images(
    found: Columns, rows: Sequence[int], points: Array, known: Collection[int], notes: list[str]
) -> tuple[dict[tuple[str, ...], list[int]], list[int]]:
    """The positions among `rows` of each image's points, by its labels; and the columns used.

    The `known` columns split the list wherever they change: a condition, or the user's choice.
    """
    others = [index for index in found.names if index not in (found.x, found.y, *known)]
    named = [i for i in others if i in found.stacked or _names_an_image(found.names[i])]
    labels = {index: _labels(found, rows, index) for index in (*named, *known)}
    used = [i for i in named if _comes_in_blocks(labels[i])] + [*known]
    used = [index for index in used if len(set(labels[index])) > 1]
    splitting = [labels[index] for index in used]
    # A column that is named for the image and has one value says that there is one image.
    constant = [index for index in named if len(set(labels[index]) - {""}) == 1]
    if not used:
        for index in sorted(others, key=lambda index: index not in named):
            if _overlap(own := labels.get(index) or _labels(found, rows, index), points):
                used, splitting = [index], [own]
                notes.append(
                    f"In {found.sheet.place}, {found.called(index)} was taken to tell the images "
                    "apart, since points that differ in it lie on top of each other."
                )
                break
    if not used and (pasted := _pasted(found, rows, others)):
        splitting = [pasted]
        notes.append(
            f"In {found.sheet.place}, the header or the numbering of the rows starts again. Each "
            "part was taken as an image of its own."
        )
    images = defaultdict(list)
    for position in range(len(rows)):
        images[tuple(column[position] for column in splitting)].append(position)
    return images, used + constant


def _names_an_image(header: str) -> bool:
    words = tokens(_CAMEL_HUMP.sub(" ", header))
    return not IMAGE_WORDS.isdisjoint(words) and CLASS_WORDS.isdisjoint(words)


def _labels(found: Columns, rows: Sequence[int], index: int) -> list[str]:
    """A column's texts, filled down, and without the part that names one particle."""
    texts = [cell_text(found.sheet.rows[number].get(index)) for number in rows]
    plain = {text: _OUTLINE.sub("", text).removesuffix(".0") for text in set(texts)}
    if not _comes_in_blocks([plain[text] for text in texts]):  # as in a.tif:17
        stems = {text: _LAST_NUMBER.sub("", name) for text, name in plain.items()}
        if all(any(map(str.isalpha, stem)) for text, stem in stems.items() if text):
            plain = stems
    last = ""
    return [last := plain[text] or last for text in texts]


def _comes_in_blocks(labels: Sequence[str]) -> bool:
    changes = sum(above != below for above, below in pairwise(labels))
    return changes < max(len(labels) / 10, 1)


def _overlap(labels: Sequence[str], points: Array) -> bool:
    """Whether points with different labels come nearer to each other than those with one label."""
    from scipy.spatial import KDTree  # only lists with a column of few values need it

    _, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    if len(sizes) < 2 or np.median(sizes) < FEWEST_POINTS:
        return False
    largest = group == sizes.argmax()
    tree = KDTree(points[largest])
    within = np.asarray(tree.query(points[largest], 2)[0])[:, 1]
    between = np.asarray(tree.query(points[~largest])[0])
    # The nearest tenth are neighbours on the lattice. A few pairs are dirt or doubled marks.
    near = _NEAR * np.quantile(within, 0.1)
    expected = np.mean(within < near) + 1 / len(within)
    return bool(np.sum(between < near) > max(3, 5 * expected * len(between)))


def _pasted(found: Columns, rows: Sequence[int], others: Sequence[int]) -> list[str] | None:
    """A label for each row, if several exports were pasted one below the other."""
    for starts in _restarts(found, rows, others):
        sizes = np.diff([0, *starts, len(rows)])
        if starts and sizes.min() >= FEWEST_POINTS:
            return [f"part {part}" for part, size in enumerate(sizes, 1) for _ in range(size)]
    return None


def _restarts(found: Columns, rows: Sequence[int], others: Sequence[int]) -> Iterator[list[int]]:
    """The positions after a repeated header, and those at which a running number starts again."""
    cells = found.sheet.rows
    header = cells.get(found.top)
    again = [n for n, row in cells.items() if rows[0] < n < rows[-1] and row == header]
    yield np.searchsorted(rows, again).tolist()
    for index in others[:2]:
        steps = np.diff([number_in(cells[number].get(index)) for number in rows])
        if np.mean(steps == 1) > 0.9:
            yield (np.flatnonzero(steps < 0) + 1).tolist()
