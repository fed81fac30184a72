"""What a fit says about a flux monitor."""

import numpy as np

from occufit.fitting.analyses.fit.results import SeriesFit
from occufit.models.mechanisms import spoken


def monitor_notes(series: SeriesFit) -> list[str]:
    """The deposit in 1 nA·s that each mechanism needs, if the doses come from a flux monitor."""
    table = next((table for table in series.tables if table.monitored), None)
    if table is None:
        return []
    guess = np.nanmax(table.atoms_per_site) / np.nanmax(table.conditions["monitor_dose"])
    guess /= table.sites_per_cell or 1
    unit = "ML" if table.sites_per_cell else "atoms per site"
    needs = [
        f"{spoken(name)} {found.value * guess:.3g} ({found.low * guess:.2g} to "
        f"{found.high * guess:.2g})"
        for name in series.mechanisms
        if np.isfinite((found := series.shown_calibration(name)).value)
    ]
    if not needs:
        return []
    return [f"In {series.name}, the {unit} per nA·s that each mechanism needs: {'; '.join(needs)}."]
