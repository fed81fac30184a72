"""The series of a result, by position or by name."""

from typing import Any, Generic, Protocol, SupportsIndex, TypeVar, overload

from occufit.datasets.errors import InputError, shown


class HasName(Protocol):
    """Any series."""

    @property
    def name(self) -> str: ...


One = TypeVar("One", bound=HasName, covariant=True)


class NoSuchSeries(InputError, KeyError):
    """Bad input, which code that is written for a dict can catch too."""

    def __str__(self) -> str:
        return str(self.message)


class AllSeries(tuple[One, ...], Generic[One]):
    """A tuple that also takes the name of a series for its position."""

    @overload
    def __getitem__(self, key: SupportsIndex | str, /) -> One: ...
    @overload
    def __getitem__(self, key: slice, /) -> tuple[One, ...]: ...
    def __getitem__(self, key: Any, /) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        # "Ir" also finds "metal = Ir", if no series has that very name.
        found = [one for one in self if one.name == key] or [
            one for one in self if key in _words(one.name)
        ]
        if len(found) != 1:
            what = "There is no series" if not found else "Several series go by"
            names = ", ".join(shown(one.name) for one in self)
            raise NoSuchSeries(f"{what} {shown(key)}. The series are {names}.")
        return found[0]


def _words(name: str) -> list[str]:
    """The sheet, the label and the conditions' values in a series' name."""
    return [part.rpartition(" = ")[2] for one in name.split(": ") for part in one.split(", ")]
