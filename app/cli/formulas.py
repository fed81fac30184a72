"""The commands that need only the models: predict, evolve and reproduce."""

import sys
from typing import Annotated, Any

from typer import Argument, Exit, Option

from occufit.cli import options as o
from occufit.cli.output import note, print_json
from occufit.content.text import columns, wrap
from occufit.datasets.errors import InputError, Message, listed
from occufit.datasets.templates import geometry
from occufit.formats.strict_json import envelope, plain
from occufit.models import mechanisms
from occufit.models.departures import NAMES, option, stated
from occufit.models.real import departure_notes, own_departures, recorded, with_departures

_SMALLEST_SHOWN = 5e-5


@o.takes("template", "sites_per_cell", "atoms_per_site", "mechanisms", *NAMES)
def predict(
    coverages: Annotated[list[str], Argument(metavar="COVERAGE...", help="Coverages in ML.")],
    as_json: o.Json = False,
    **options: Any,
) -> None:
    """Predict occupancy, mean size and size distribution.

    \b
    Example:
      occufit predict 0.01 0.03 --template gr-ir111 --mechanism dimer-diffusion
    """
    amounts = o.numbers("COVERAGE", coverages, separators="")
    if negative := [amount for amount in amounts if not amount >= 0]:
        raise InputError(
            f"COVERAGE: a coverage can't be negative, and {negative[0]:g} is not 0 or more."
        )
    template, mechanism = options.get("template"), options.get("mechanisms")
    atoms_per_site = options.get("atoms_per_site")
    known = geometry(template, options.get("sites_per_cell"))
    per_unit = (
        1 if atoms_per_site else known.need_sites_per_cell("predict (without --atoms-per-site)")
    )
    candidates = [*map(mechanisms.find_mechanism, mechanism or mechanisms.default_mechanisms())]
    notes = (
        [f"1 ML is {known.sites_per_cell:g} atoms per site ({known.origin})."]
        if known.sites_per_cell
        else []
    )
    given = stated({name: options.get(name) for name in NAMES})
    if mechanism:
        candidates = [with_departures(one, given) for one in candidates]
    else:
        notes += map(Message, departure_notes(given, candidates))
        candidates = [one.on(own_departures(one, given)) for one in candidates]
    if given:
        notes.append(f"With {listed([f'{option(name)} {v:g}' for name, v in given.items()])}.")
    groups = [
        [_prediction(m, amount * per_unit, known.sites_per_cell) for m in candidates]
        for amount in amounts
    ]
    for text in notes:
        note(text)
    if as_json:
        settings = {"template": template, "sites_per_cell": known.sites_per_cell} | recorded(given)
        print_json(
            envelope("predict", settings, notes) | {"predictions": [p for g in groups for p in g]}
        )
    else:
        print(
            "\n\n".join(
                _predictions(group[i : i + 5]) for group in groups for i in range(0, len(group), 5)
            )
        )


def _prediction(
    mechanism: mechanisms.Mechanism, n: float, sites_per_cell: float | None
) -> dict[str, Any]:
    p, occupancy = mechanism.size_distribution(n).tolist(), float(mechanism.occupancy(n))
    return {
        "mechanism": mechanism.name,
        "coverage": n / sites_per_cell if sites_per_cell else None,
        "atoms_per_site": n,
        "occupancy": occupancy,
        "mean_size": sum(s * share for s, share in enumerate(p)) / occupancy if occupancy else None,
        "probabilities": p,
    }


def _predictions(group: list[dict[str, Any]]) -> str:
    """One coverage, with the mechanisms side by side."""
    coverage, n = group[0]["coverage"], group[0]["atoms_per_site"]
    names = [one["mechanism"].rpartition("-") for one in group]
    shares = [dict(enumerate(one["probabilities"])) for one in group]
    shown = [s for p in shares for s, share in p.items() if share >= _SMALLEST_SHOWN]
    rows = [
        ["", *(first + dash for first, dash, _ in names)],
        ["", *(last for *_, last in names)],
        ["occupancy", *(f"{100 * one['occupancy']:.4g}%" for one in group)],
        ["mean size", *(f"{one['mean_size']:.3f}" if one["mean_size"] else "-" for one in group)],
        *(
            [f"P{s}", *(f"{p.get(s, 0):.5f}" for p in shares)]
            for s in range(min(shown), max(shown) + 1)
        ),
    ]
    title = (
        f"{n:.6g} atoms per site"
        if coverage is None
        else f"{coverage:.6g} ML, {n:.6g} atoms per site"
    )
    return f"{title}:\n{columns([row for row in rows if any(row)], '<' + '>' * len(group))}"


def evolve(
    chain: Annotated[str, Argument(metavar="CHAIN", help="Steps, such as diffuse1+explode2.")],
    probabilities: Annotated[
        list[str] | None,
        Argument(
            metavar="P0 P1 ...", help="Shares of sites by size; from standard input if left out."
        ),
    ] = None,
    line: Annotated[
        bool, Option("-line", "--line", help="Print one bare line for another evolve.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Apply steps to a given size distribution.

    What is missing to 1 goes to the next size.

    \b
    Example:
      occufit evolve diffuse1 0.4 0.3 -line | occufit evolve explode2
    """
    mechanisms.parse_chain(chain)
    if probabilities == ["-"] or (not probabilities and not sys.stdin.isatty()):
        probabilities = [sys.stdin.read()]
    start = o.numbers("P0 P1 ...", probabilities, separators="")
    p, occupancy, moves = mechanisms.evolve(start, chain)
    missing = 1 - sum(start)
    notes = [f"The missing {missing:.10g} went to P{len(start)}."] if missing > 1e-9 else []
    for text in notes:
        note(text)
    if as_json:
        results = {"probabilities": p, "occupancy": occupancy, "moves": moves}
        print_json(envelope("evolve", {"chain": chain, "start": start}, notes) | results)
    elif line:
        print(*p.tolist())
    else:
        rows = [
            [f"x ({step.name})", repr(x)]
            for step, x in zip(mechanisms.parse_chain(chain), moves, strict=True)
        ]
        rows += [
            ["occupancy", repr(occupancy)],
            *([f"P{s}", repr(v)] for s, v in enumerate(p.tolist())),
        ]
        print(columns(rows, "<<"))


def reproduce(as_json: o.Json = False) -> None:
    """Compute the paper's tables beside the printed numbers.

    The paper is G. Sitja, arXiv:2104.09108. Exits with 1 if a number differs in a way that is not
    explained.

    \b
    Example:
      occufit reproduce
    """
    from occufit.fitting.analyses import reproduction

    sections = reproduction.reproduce()
    statuses = [one.status for section in sections for one in section.comparisons]
    if as_json:
        print_json(envelope("reproduce", {}, []) | {"sections": plain(sections)})
    else:
        for section in sections:
            rows = [("", "printed", "computed", "")]
            for one in section.comparisons:
                digits = min(len(one.printed.partition(".")[2]) + 2, 17)
                rows.append((one.label, one.printed, f"{one.computed:.{digits}f}", one.status))
            print(section.title, columns(rows, "<<<<"), wrap(section.remark), "", sep="\n")
        print(
            f"{statuses.count('ok')} numbers agree to the last printed digit, "
            f"{statuses.count('explained')} are explained, {statuses.count('MISMATCH')} differ."
        )
    if "MISMATCH" in statuses:
        raise Exit(1)
