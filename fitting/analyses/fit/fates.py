"""What two images of one area showed, in words."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from occufit.datasets.tables import FollowedTable, Table
from occufit.fitting.analyses.fit.results import Decision
from occufit.fitting.inference.estimates import Rows
from occufit.fitting.inference.kinds.followed import has_moved
from occufit.models.following import movers
from occufit.models.mechanisms import find_mechanism, spoken
from occufit.models.rate_equations import EXPLOSION

NOTHING_MOVED = "Nothing moved, which says nothing about the mechanism: anneal hotter or longer."
TOO_MUCH_MOVED = "Too much moved: the anneal may have run to its end, and a gentler one tells more."


def what_was_seen(
    tables: Sequence[Table], rows: Mapping[str, Sequence[Rows]], decision: Decision
) -> Iterator[str]:
    """The counts, what the likeliest rival would give, and what the answer takes for granted."""
    own = {i: table for i, table in enumerate(tables) if isinstance(table, FollowedTable)}
    if not own:
        return

    def column(name: str, key: str) -> np.ndarray:
        return np.concatenate([rows[name][index][key] for index in own])

    best = decision.best
    weighed = np.isfinite(column(best, "predicted_appeared"))
    counts = np.array([column(best, k)[weighed] for k in ("stayed", "vanished", "appeared")])
    stayed, vanished, appeared = total = counts.sum(axis=1)
    seen = (
        f"Of {stayed + vanished:,.0f} clusters {vanished:,.0f} vanished and {appeared:,.0f} "
        "appeared"
    )
    if not (has_moved(total) or has_moved(counts.T).any()):
        yield f"{seen}, no more than missed clusters explain."
        yield NOTHING_MOVED
        return
    rivals = [n for n in rows if n not in decision.plausible and movers(find_mechanism(n))]
    if rivals and decision.adequate:
        gone, new = (
            column(rivals[0], f"predicted_{key}")[weighed].sum() for key in ("vanished", "appeared")
        )
        seen += f"; {spoken(rivals[0])} would give about {gone:,.0f} and {new:,.0f} at best"
    yield f"{seen}."
    if not decision.adequate:
        return
    low, high = column(best, "moves_low"), column(best, "moves_high")
    if (known := np.isfinite(low)).any() and np.isnan(high[known]).all() and not decision.chosen:
        yield TOO_MUCH_MOVED
    elif decision.chosen and len(set(low[known])) == 1:
        yield _extent(best, {key: column(best, key)[known][0] for key in rows[best][min(own)]})
    if decision.chosen and movers(find_mechanism(best))[-1:] == [EXPLOSION]:
        yield (
            "This takes the anneal as gentle: after a warm deposit, diffusion that ran to its end "
            "can look alike."
        )
    start = next(iter(own.values())).start
    state = "only dimers" if start == "dimers" else "no monomers"
    yield (
        f"That the movers are dimers rests on the first image having {state} (`--start`): "
        "monomers that hop would look alike."
    )


def span(row: Mapping[str, float], key: str, form: str, unit: str = "") -> str:
    """An estimate in a row, which may be only a limit."""

    def shown(value: float) -> str:
        return format(float(format(value, form)), "g" if form == ".2g" else form)

    value, low, high = (row[key + end] for end in ("", "_low", "_high"))
    if math.isnan(low) or math.isnan(high):
        limit = f"at most {shown(high)}" if math.isnan(low) else f"at least {shown(low)}"
        return "-" if math.isnan(low) and math.isnan(high) else limit + unit
    return f"{shown(value)}{unit} ({shown(low)} to {shown(high)})"


def _extent(mechanism: str, row: Mapping[str, float]) -> str:
    size = movers(find_mechanism(mechanism))[-1].size
    sentence = f"The moves per {'dimer' if size == 2 else 'mover'} were {span(row, 'moves', '.2g')}"
    if math.isfinite(row["barrier_high"]):
        sentence += f", which makes a barrier of {span(row, 'barrier', '.2f', ' eV')}"
    return f"{sentence}."
