"""Numbers rounded for people."""

import math
from collections.abc import Mapping
from typing import Any

from occufit.fitting.inference.estimates import SUREST, Estimate
from occufit.models.departures import NAMES


def number(value: float, form: str) -> str:
    """A formatted number; a dash if it is undefined, and never a screenful of digits."""
    if not math.isfinite(value):
        return "-"
    huge = abs(value) >= 1000 and form.endswith("f") and "," not in form
    tiny = 0 < abs(value) < 0.05 and form in (".2f", ".3f")
    return format(value, ".2g" if huge or tiny else form)


def interval(low: float, high: float, form: str) -> str:
    """An interval, which may be open at either end."""
    if math.isfinite(low) and math.isfinite(high):
        return f"{number(low, form)}{' to ' if low < 0 else '-'}{number(high, form)}"
    if math.isfinite(low) and low != 0:
        return f"above {number(low, form)}"
    return f"below {number(high, form)}" if math.isfinite(high) else "-"


def estimate(found: Estimate, form: str) -> str:
    """A value with its interval, or whichever of the two there is."""
    if found.low == found.high:
        return number(found.value, form)
    ends = interval(found.low, found.high, form)
    if math.isfinite(found.value) and ends == "-":
        return "not determined"
    return f"{number(found.value, form)} ({ends})" if math.isfinite(found.value) else ends


def probability(value: float, surest: float = SUREST) -> str:
    """A probability for a table, without a claim of certainty."""
    if value > surest:
        return f">{100 * surest:.3g}%"
    if value < 1 - surest:
        return f"<{100 * (1 - surest):.3g}%"
    return f"{value:.0%}" if 0.01 <= value <= 0.99 else f"{value:.1%}"


def assumed(settings: Mapping[str, Any]) -> str:
    """The calibration uncertainty and the scatter of an analysis, in words."""
    uncertainty, scatter = settings["calibration_uncertainty"], settings["scatter"]
    if uncertainty == "free":
        words = "calibration free"
    elif uncertainty == 0:
        words = "calibration exact"
    else:
        words = f"calibration known to {100 * uncertainty:g}%"
    if scatter is not None:
        words += f", scatter {100 * scatter:g}%"
    return words + stated_departures(settings)


def stated_departures(settings: Mapping[str, Any]) -> str:
    """The departures that the user stated, each after a comma."""
    given = ((name, settings[name]) for name in NAMES if settings.get(name) is not None)
    return "".join(f", {name.replace('_', ' ')} {float(value):g}" for name, value in given)
