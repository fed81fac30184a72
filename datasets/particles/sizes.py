"""The columns of a particle list that say how large each cluster is."""

from collections.abc import Iterable
from functools import lru_cache

from occufit.datasets.particles.lengths import name_and_unit
from occufit.datasets.vocabulary import NOT_SIZES, SIZE_NAMES, tokens

# ImageJ's "Height" is that of a bounding box if "Width" stands beside it.
_BOX = {"width", "height"}


def size_columns(headers: Iterable[str]) -> list[str]:
    """The best column for a volume, for a height and for an area, where there is one."""
    headers = list(headers)
    is_boxed = {"".join(_words(header)) for header in headers} >= _BOX
    usable = [one for one in headers if not (is_boxed and "".join(_words(one)) in _BOX)]
    best = (
        next((one for name in names for one in usable if _is_called(one, name)), None)
        for names in SIZE_NAMES.values()
    )
    return list(dict.fromkeys(filter(None, best)))


@lru_cache(maxsize=256)
def _words(header: str) -> tuple[str, ...]:
    return tokens(name_and_unit(header)[0].partition("(")[0].partition("[")[0])


def _is_called(header: str, name: str) -> bool:
    """A short name such as "Max" must be the whole header. A longer one may have other words."""
    words, wanted = _words(header), tokens(name)
    if "".join(words) == "".join(wanted):
        return True
    return len(name) > 3 and set(wanted) <= set(words) and NOT_SIZES.isdisjoint(words)
