"""Signals, and what they were divided by."""

from typing import Any

import numpy as np

from occufit.datasets.layout.headers import divisor_in
from occufit.datasets.measurements.body import Body
from occufit.datasets.measurements.geometry import Templates
from occufit.datasets.tables import Array


def read_signal(body: Body, _: Array, __: Templates) -> dict[str, Any]:
    """The measured fields of a `SignalTable`."""
    column = body.only("signal")
    assert column is not None
    signal = body.read("signal", column)
    per = divisor_in(f"{column.text} {signal.header_unit}")
    body.use("signal", column)
    body.skip(np.isnan(signal.values), "no signal")
    errors = signal.errors
    if error_column := body.only("signal_error"):
        numbers = body.read("signal_error", error_column)
        relative = ("%" in numbers.header_unit) | (numbers.cell_units == "%")
        relative &= ("%" not in signal.header_unit) & (signal.cell_units != "%")
        column = error_column
        errors = np.where(relative, numbers.values / 100 * np.abs(signal.values), numbers.values)
        body.use("signal_error", column, "% of the signal" if relative.any() else "")
    body.refuse(errors <= 0, column, "an error must be above 0.")
    if not np.isnan(errors).all():
        lacking = np.isnan(errors) & body.kept
        body.refuse(lacking, column, "this row has no error, but others do. Give all or none.")
    return {"signal": signal.values, "signal_error": errors, "per": per}
