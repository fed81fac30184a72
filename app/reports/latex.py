"""The recalculated deposits as LaTeX tables in the shape of the paper's Table 1. No packages."""

import unicodedata

from occufit.fitting.results import Recalculation, SeriesFit
from occufit.models.mechanisms import spoken
from occufit.reports import display
from occufit.results import SeriesResult

_ESCAPES = {
    **{char: "\\" + char for char in "#$%&_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},  # after \\ these would be read as its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_HEADERS = {
    "nominal ML": r"$\theta$ (ML)",
    "recalc. ML": r"$\theta$ (ML)",
    **dict.fromkeys(("n", "nominal n", "recalc. n"), "$n$"),
    "occ. %": r"$R$ (\%)",
    "predicted %": r"$R$ (\%)",
}


def escape(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return "".join(_greek(char) if char in _GREEK else _ESCAPES.get(char, char) for char in text)


def _greek(char: str) -> str:
    name = unicodedata.name(char).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.capitalize() if char.isupper() else name.lower()}$"


def latex(result: SeriesResult[Recalculation]) -> str:
    """One `table` for each table of each series, with up to two mechanisms in each."""
    tables = [
        _table(series, index, series._featured[first : first + 2])
        for series in result.series
        for index in range(len(series._tables))
        for first in range(0, len(series._featured), 2)
    ]
    return f"% Written by occufit {escape(result.version)}.\n" + "\n".join(tables)


def _table(series: Recalculation, index: int, names: tuple[str, ...]) -> str:
    table = display.deposits(series, index, names, predicted=True)
    caption = f"{series.name}: {display.described(series)}. {table.caption}."
    if any(table.groups):
        caption += " Under each mechanism: the predicted occupancy, then the recalculated deposit."
    if isinstance(series, SeriesFit) and not series.verdict.adequate:
        caption += " No candidate describes these data."
    groups = [rf"\multicolumn{{{span}}}{{c}}{{{escape(spoken(g))}}}" for g, span in table.spans()]
    rows = [
        *([groups] if any(table.groups) else []),
        [_HEADERS.get(header) or escape(header) for header in table.headers],
    ]
    body = [
        [
            escape(cell) if side == "<" else _number(cell)
            for cell, side in zip(row, table.align, strict=True)
        ]
        for row in table.rows
    ]
    lines = [
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{escape(caption)}}}",
        rf"\begin{{tabular}}{{{table.align.replace('<', 'l').replace('>', 'r')}}}",
        r"\hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        *(" & ".join(row) + r" \\" for row in body),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _number(cell: str) -> str:
    return r"$\infty$" if cell == "inf" else cell if "e-" in cell else cell.replace("-", "--")
