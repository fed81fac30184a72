"""Results as rounded text in rows and columns, for the terminal, the report and LaTeX alike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from occufit.datasets.tables import BeforeAfterTable
from occufit.fitting.deconvolution import Response
from occufit.fitting.planning import Option
from occufit.fitting.results import Estimate, Recalculation, Rows, SeriesFit
from occufit.fitting.settings import FREE
from occufit.fitting.verdict import listed, percent
from occufit.models.mechanisms import spoken
from occufit.results import DeconvolutionResult, FitResult, PlanResult, Result


@dataclass(frozen=True)
class Display:
    """A table. `groups` stand over the `headers`; `align` has a < or a > for each column."""

    caption: str
    groups: tuple[str, ...]
    headers: tuple[str, ...]
    rows: list[tuple[str, ...]]
    align: str
    left_out: int = 0

    def spans(self) -> Iterator[tuple[str, int]]:
        """Each group and the number of columns that it covers."""
        starts = [i for i, group in enumerate(self.groups) if i == 0 or group != self.groups[i - 1]]
        for start, end in zip(starts, [*starts[1:], len(self.groups)], strict=True):
            yield self.groups[start], end - start


def number(value: float, form: str) -> str:
    """A formatted number; a dash if it is undefined, and never a screenful of digits."""
    if math.isnan(value):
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
    return f"{number(found.value, form)} ({ends})" if math.isfinite(found.value) else ends


def assumed(result: Result) -> str:
    """The calibration uncertainty and the scatter of a fit or a plan, in words."""
    uncertainty, scatter = (
        result.settings[name] for name in ("calibration_uncertainty", "scatter")
    )
    calibration = {"free": "free", 0: "exact"}.get(
        uncertainty
    ) or f"known to {100 * uncertainty:g}%"
    return f"calibration {calibration}" + (
        "" if scatter is None else f", scatter {100 * scatter:g}%"
    )


def described(series: Recalculation) -> str:
    """What was measured, and what 1 ML was taken to be."""
    parts = [f"{len(t):,} row{'s' * (len(t) > 1)} of {t.kind}" for t in series._tables]
    for index, table in enumerate(series._tables):
        if isinstance(table, BeforeAfterTable):  # a wrong start can turn the verdict
            parts[index] += f" starting from {table.start.replace('-', ' ')}"
    per_cell = sorted({f"{t.sites_per_cell:.6g}" for t in series._tables if t.sites_per_cell})
    return listed(parts) + (f", 1 ML = {listed(per_cell)} atoms per site" if per_cell else "")


def outcome(series: SeriesFit) -> str:
    """The verdict in a few words."""
    verdict = series.verdict
    if not verdict.adequate:
        return f"none fits: {verdict.problems[0].code}"
    return verdict.chosen or f"undecided ({len(verdict.plausible)} fit)"


def overview(result: FitResult) -> Display:
    """One line for each series."""
    rows = []
    for series in result.series:
        best = series.mechanisms[series.verdict.best]
        leader = (
            series.verdict.best,
            _probability(best.probability),
            estimate(best.calibration, ".2f"),
        )
        rows.append(
            (series.name, outcome(series), *(leader if series.verdict.adequate else ("-",) * 3))
        )
    rows += [(failure.name, "failed", "-", "-", "-") for failure in result.failed]
    headers = ("series", "verdict", "best", "prob.", "its calibration")
    return Display("Summary", ("",) * 5, headers, list(rows), "<<<><")


def _probability(value: float) -> str:
    return ">0.999" if value > 0.9995 else "<0.001" if value < 0.0005 else f"{value:.3f}"


def ranking(series: SeriesFit) -> Display:
    """The candidates, with their probabilities under an exact and a free calibration too."""
    exact, free = series._sensitivity.at(0), series._sensitivity.at(FREE)
    rows = []
    for name, fit in series.mechanisms.items():
        s = fit.scatter
        scatter = estimate(Estimate(100 * s.value, 100 * s.low, 100 * s.high), ".0f")
        probabilities = map(_probability, (fit.probability, exact[name], free[name]))
        flag = "*" * ("scatter" in fit.at_bound)
        rows.append((name, *probabilities, estimate(fit.calibration, ".2f"), scatter + flag))
    bound = any(row[-1].endswith("*") for row in rows)
    return Display(
        "Probability with the calibration as stated, exact or free" + "; * at a bound" * bound,
        ("", *["probability"] * 3, *["from the data alone, 95%"] * 2),
        ("mechanism", "stated", "exact", "free", "calibration", "scatter, %"),
        rows,
        "<>>><<",
    )


def deposits(
    series: Recalculation,
    index: int,
    names: Sequence[str],
    limit: int | None = None,
    *,
    predicted: bool = False,
) -> Display:
    """The rows of one table under these mechanisms; at most `limit` of them."""
    table = series._tables[index]
    by_name = {name: series._rows[name][index] for name in names}
    base = by_name[names[0]]
    in_ml = table.sites_per_cell is not None
    unit, amount = ("ML", "coverage") if in_ml else ("n", "atoms_per_site")

    def column(rows: Rows, key: str, form: str, scale: float = 1) -> list[str]:
        return [number(scale * value, form) for value in rows[key][:limit]]

    def ends(rows: Rows, key: str, form: str) -> list[str]:
        pairs = zip(rows[f"{key}_low"][:limit], rows[f"{key}_high"][:limit], strict=True)
        return [interval(low or math.nan, high, form) for low, high in pairs]

    cells = [("", "sample", list(base["sample"][:limit]))] if any(base["sample"]) else []
    cells.append(("", f"nominal {unit}", column(base, amount, ".4g")))
    if "left" in base:
        caption = "Share of clusters left, measured (95% interval) and predicted"
        cells += [("", key, column(base, key, ",.0f")) for key in ("before", "after")]
        cells += [("", "left", column(base, "left", ".3f")), ("", "95%", ends(base, "left", ".3f"))]
        cells += [
            ("", name, column(rows, "predicted_left", ".3f")) for name, rows in by_name.items()
        ]
    else:
        caption = "Recalculated deposits, and their ratio to the nominal ones (95% from counting)"
        if predicted and in_ml:
            cells.append(("", "n", column(base, "atoms_per_site", ".4g")))
        if "clusters" in base:
            cells.append(("", "clusters", column(base, "clusters", ",.0f")))
        cells.append(("", "occ. %", column(base, "occupancy", ".1f", 100)))
        recalculated = "recalculated_deposit" if in_ml else "recalculated_atoms_per_site"
        for name, rows in by_name.items():
            if predicted:
                cells.append((name, "predicted %", column(rows, "predicted", ".1f", 100)))
            cells.append((name, f"recalc. {unit}", column(rows, recalculated, "#.3g")))
            cells.append((name, "ratio", column(rows, "ratio", ".3f")))
            cells.append((name, "95%", ends(rows, "ratio", ".2f")))
    kept = [cell for cell in cells if cell[0] or set(cell[2]) != {"-"}]
    groups, headers, body = zip(*kept, strict=True)
    align = "".join("<" if header == "sample" else ">" for header in headers)
    lines = list(zip(*body, strict=True))
    return Display(caption, groups, headers, lines, align, len(base["sample"]) - len(lines))


def _area(option: Option) -> str:
    if math.isnan(option.area):
        return "-" if math.isnan(option.cells) else f"{float(f'{option.cells:.2g}'):,.0f} cells"
    side = float(f"{option.area**0.5:.2g}")
    return f"{side:,.0f} x {side:,.0f} nm"


def options(result: PlanResult) -> Display:
    """The plan, one line for each way of measuring."""
    in_ml = result.settings["sites_per_cell"] is not None
    rows = []
    for option in result.options:
        amounts = [f"{v:.4g}" for v in (option.coverages if in_ml else option.atoms_per_site)]
        what = "sites" if option.measure == "occupancy" else "clusters"
        count = f"{option.count:,} {what}" if option.count else "none is enough"
        rows.append(
            (option.measure, count, number(option.power, ".0%"), _area(option), " ".join(amounts))
        )
    headers = (
        "measure",
        "count per deposit",
        "power",
        "area in all",
        f"deposits, {'ML' if in_ml else 'atoms/site'}",
    )
    first, second = map(spoken, result.settings["between"])
    caption = (
        f"To tell {first} from {second} in {percent(result.settings['power'])} of experiments "
        f"({assumed(result)})"
    )
    return Display(caption, ("",) * 5, headers, list(rows), "<>>><")


def responses(result: DeconvolutionResult) -> Display:
    """The response of each size, and whether the data determine it."""
    named: dict[str, Response] = {str(size): found for size, found in enumerate(result.sizes, 1)}
    named[f"{len(result.sizes) + 1}+, per atom"] = result.larger
    if result.background:
        named["background"] = result.background
    rows: list[tuple[str, ...]] = []
    for name, found in named.items():
        state = "determined" if found.determined else "not determined"
        ends = f"{found.low:.4g} to {found.high:.4g}" if math.isfinite(found.high) else "-"
        absent = math.isnan(found.value)
        rows.append((name, number(found.value, ".4g"), ends, "does not occur" if absent else state))
    caption = f"Response per cluster under {spoken(result.settings['mechanisms'][0])}"
    return Display(caption, ("",) * 4, ("size", "response", "95% interval", "status"), rows, "<>><")


def determination(result: DeconvolutionResult) -> str:
    """Which sizes the data determine and which they don't, in sentences."""
    sizes = [
        (str(s), r.determined) for s, r in enumerate(result.sizes, 1) if not math.isnan(r.value)
    ]
    known, open_ = ([size for size, fixed in sizes if fixed == wanted] for wanted in (True, False))
    sentences = []
    if known:
        sentences.append(f"The data determine size{'s' * (len(known) > 1)} {listed(known)}.")
    if open_:
        sentences.append(
            f"They don't determine size{'s' * (len(open_) > 1)} {listed(open_)}"
            if known
            else "The data determine no single size"
        )
        sentences[-1] += ": lower --max-size, widen the range of coverages, or reduce the noise."
    return " ".join(sentences)
