"""Saved JSON documents back to results. Only numbers and text are read; nothing is executed."""

import json
import os
import warnings
from collections.abc import Callable
from pathlib import Path

from occufit.datasets.errors import InputError
from occufit.results import outdated
from occufit.results.barriers import BarriersResult, as_barriers
from occufit.results.base import outdated_reading
from occufit.results.count.result import CountResult
from occufit.results.deconvolution import DeconvolutionResult, as_deconvolution
from occufit.results.fit.result import FitResult, as_fit
from occufit.results.inversion import InversionResult, as_inversion
from occufit.results.plan import PlanResult
from occufit.results.stored import Data, revived
from occufit.version import FORMAT

Loaded = (
    FitResult | InversionResult | PlanResult | DeconvolutionResult | BarriersResult | CountResult
)

_BY_COMMAND: dict[str, Callable[[Data], Loaded]] = {
    "fit": as_fit,
    "invert": as_inversion,
    "plan": lambda data: revived(PlanResult, data),
    "deconvolve": as_deconvolution,
    "count": lambda data: revived(CountResult, data),
    "barriers": as_barriers,
}


def load(path: str | os.PathLike[str]) -> Loaded:
    """A result from its saved JSON file, ready to print, draw or save. Nothing is refitted.

    It warns if an older release saved a verdict that should be fitted again.
    """
    try:
        data = json.loads(Path(path).read_bytes())
        if data["format"] > FORMAT:
            raise InputError(
                f"{path}: written by occufit {data['version']} in format {data['format']}, "
                f"and this version reads up to format {FORMAT}. Upgrade occufit."
            )
        result = _BY_COMMAND[data["command"]](data)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: can't be read ({error.strerror}).") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: not a result that occufit saved as .json, or a damaged one."
        ) from error
    for text in dict.fromkeys(_outdated(result)):
        warnings.warn(f"{path}: {text}", stacklevel=2)
    return result


def _outdated(result: Loaded) -> list[str]:
    found = outdated_reading(result)
    if isinstance(result, FitResult):
        found += [text for one in result.series for text in outdated.of_fit(one, result.version)]
    if isinstance(result, BarriersResult):
        found += outdated.of_barriers(result.version, result.settings)
    return found
