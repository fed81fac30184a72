"""What a result keeps of its fit, so that users can go on with lmfit. It is not saved."""

from typing import TYPE_CHECKING, Protocol, TypeVar

from occufit.datasets.errors import InputError

if TYPE_CHECKING:
    import lmfit

Kept = TypeVar("Kept")


class Refittable(Protocol):
    """Any fit."""

    def minimizer(self) -> "lmfit.Minimizer": ...


class PlainlyRefittable(Refittable, Protocol):
    """A fit that may have occupancies."""

    def lmfit_result(self) -> "lmfit.model.ModelResult": ...


def kept(source: Kept | None, function: str, method: str = "minimizer") -> Kept:
    """The source of a result of this function, or what it would take to call the method."""
    if source is None:
        raise InputError(
            f"A loaded result holds no fit to go on with. Run occufit.{function} on its table "
            f"again, with the options in its settings, and call {method}() on that result."
        )
    return source
