"""occufit: from cluster counts on a template to recalculated deposits and a growth mechanism.

The names in `__all__` and the functions in `occufit.plots` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from occufit.version import VERSION as __version__

if TYPE_CHECKING:
    from occufit import plots
    from occufit.api.counts import fit, lmfit_model, recalculate, table1
    from occufit.api.formulas import evolve, invert, occupancy, size_distribution
    from occufit.api.particles import count
    from occufit.api.planning import plan
    from occufit.api.signals import deconvolve
    from occufit.api.synthetic import simulate
    from occufit.api.temperatures import barriers
    from occufit.datasets.errors import InputError
    from occufit.models.distribution import ModelError
    from occufit.results.barriers import BarriersResult
    from occufit.results.count.result import CountResult
    from occufit.results.deconvolution import DeconvolutionResult
    from occufit.results.fit.result import FitResult
    from occufit.results.inversion import InversionResult
    from occufit.results.loading import load
    from occufit.results.plan import PlanResult

__all__ = [
    "BarriersResult",
    "CountResult",
    "DeconvolutionResult",
    "FitResult",
    "InputError",
    "InversionResult",
    "ModelError",
    "PlanResult",
    "__version__",
    "barriers",
    "count",
    "deconvolve",
    "evolve",
    "fit",
    "invert",
    "lmfit_model",
    "load",
    "occupancy",
    "plan",
    "plots",
    "recalculate",
    "simulate",
    "size_distribution",
    "table1",
]

# Names are imported on first use, so that `occufit --help` need not wait for lmfit and pandas.
_HOMES = {
    "InputError": "datasets.errors",
    "ModelError": "models.distribution",
    **dict.fromkeys(("evolve", "invert", "occupancy", "size_distribution"), "api.formulas"),
    **dict.fromkeys(("fit", "lmfit_model", "recalculate", "table1"), "api.counts"),
    "plan": "api.planning",
    "simulate": "api.synthetic",
    "count": "api.particles",
    "CountResult": "results.count.result",
    "deconvolve": "api.signals",
    "barriers": "api.temperatures",
    "BarriersResult": "results.barriers",
    "load": "results.loading",
    "FitResult": "results.fit.result",
    "InversionResult": "results.inversion",
    "PlanResult": "results.plan",
    "DeconvolutionResult": "results.deconvolution",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'occufit' has no attribute {name!r}")
        if name == "plots":
            return import_module("occufit.plots")
        globals()[name] = getattr(import_module(f"occufit.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
