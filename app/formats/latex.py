"""The tables that are fit for a paper, in LaTeX that needs no package."""

from collections import defaultdict

from occufit.content.outline import Content
from occufit.content.tables import Grid, Listing, stacked
from occufit.formats.tex_text import FALLBACK, FALLBACK_DEFINITION, escape


def latex(content: Content) -> str:
    """One `table` for each topic and all series, or several if one series' is too wide."""
    topics: dict[object, list[tuple[str, Listing]]] = defaultdict(list)
    for section in content.sections:
        for listing in (one for one in section.tables if one.paper_caption):
            has_company = len(content.sections) > 1 and listing.topic
            topics[listing.topic if has_company else id(listing)].append((section.title, listing))
    listings = [stacked(own) if len(own) > 1 else own[0][1] for own in topics.values()]
    tables = [_table(grid, one.paper_caption) for one in listings for grid in one.page_grids()]
    if any(FALLBACK in table for table in tables):
        tables.insert(0, FALLBACK_DEFINITION)
    return f"% Written by occufit {escape(content.record.version)}.\n" + "\n".join(tables)


def _table(grid: Grid, caption: str) -> str:
    align = "".join("l" if column.align == "<" else "r" for column in grid.columns)
    rows = [[column.symbol or escape(column.header) for column in grid.columns]]
    if grid.grouped:
        names = [(escape(one.group_in_words or one.group), span) for one, span in grid.spans()]
        rows.insert(0, [rf"\multicolumn{{{span}}}{{c}}{{{name}}}" for name, span in names])
    body = [
        [
            escape(cell) if side == "l" else _number(cell)
            for cell, side in zip(row, align, strict=True)
        ]
        for row in grid.rows
    ]
    lines = [
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{escape(caption)}}}",
        rf"\begin{{tabular}}{{{align}}}",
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
    if cell == "inf":
        return r"$\infty$"
    return cell if "e-" in cell else cell.replace("-", "--")
