"""Synthetic laboratory notebooks, each kept in its own way, and what they must be read as."""

import datetime

import numpy as np
import pytest
from forms import Formatted, ods, xls, xlsx
from oracles import COVERAGES, OCCUPANCIES

from occufit import InputError
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import read

WARM = list(zip(COVERAGES, OCCUPANCIES, strict=True))
COLD = list(zip(COVERAGES, (0.31, 0.568, 0.753, 0.866, 0.933), strict=True))
BOTH = [(c, r, s) for (c, r), (_, s) in zip(WARM, COLD, strict=True)]


def csv(*lines):
    return "\n".join(line if isinstance(line, str) else "\n".join(line) for line in lines)


def k(share, sites=1000):
    return round(share * sites)


# Each has its content, and then the occupancies of each series, or the cure that a refusal names.
NOTEBOOKS = {
    "a log with dates, files and tips": (
        xlsx(
            [
                [
                    "Date",
                    "Prep",
                    "File",
                    "U (V)",
                    "I (pA)",
                    "Ir (ML)",
                    "Scan (nm)",
                    "# clusters",
                    "Comment",
                ],
                *(
                    [
                        datetime.date(2025, 3, 3 + i),
                        f"P{i}",
                        f"m{i}.sxm",
                        0.3,
                        100,
                        c,
                        100,
                        k(r, 1800),
                        "ok",
                    ]
                    for i, (c, r) in enumerate(WARM)
                ),
            ]
        ),
        [WARM],
    ),
    "Celsius and RT, written once": (
        csv(
            "T_dep (°C);Coverage / ML;Filling / %",
            [f"{'' if i else 'RT'};{c};{100 * r:.1f}" for i, (c, r) in enumerate(WARM)],
            [f"{'' if i else -150};{c};{100 * r:.1f}" for i, (c, r) in enumerate(COLD)],
        ),
        [WARM, COLD],
    ),
    "minutes and ML/min": (
        csv(
            "Evaporation time [min],Rate [ML/min],Occupied,Empty",
            [f"{c / 0.02},0.02,{k(r)},{1000 - k(r)}" for c, r in WARM],
        ),
        [WARM],
    ),
    "a frequency for the flux": (
        csv("time (s),flux (Hz),occupancy", [f"{1000 * c},12,{r}" for c, r in WARM]),
        "ML/min",
    ),
    "a block of settings": (
        xlsx(
            [
                ["Sample:", "Gr/Ir(111) #4"],
                ["Flux (ML/s):", 0.002],
                ["T (K):", 350],
                [],
                ["t (s)", "N clusters", "N cells"],
                *([c / 0.002, k(r), 1000] for c, r in WARM),
            ]
        ),
        [WARM],
    ),
    "groups over counts and cells": (
        xlsx(
            [
                ["", "350 K", "", "200 K", ""],
                ["θ (ML)", "clusters", "cells", "clusters", "cells"],
                *([c, k(r), 1000, k(s, 2000), 2000] for c, r, s in BOTH),
            ]
        ),
        [WARM, COLD],
    ),
    "occupancies with errors for two metals": (
        csv(
            "Coverage (ML),Ir occupancy,±,Pt occupancy,±",
            [f"{c},{r},0.02,{s},0.03" for c, r, s in BOTH],
        ),
        [WARM, COLD],
    ),
    "with and without CO": (
        csv(
            "coverage,CO dose (L),occupied/total",
            [f"{c},0,{k(r)} / 1000" for c, r in WARM],
            [f"{c},10,{k(r)} / 1000" for c, r in COLD],
        ),
        [WARM, COLD],
    ),
    "oblong images, several each": (
        ods(
            [
                ["Coverage (ML)", "Frame size", "Images", "Clusters (sum)"],
                *([c, "200 nm × 50 nm", 3, k(r, 5400)] for c, r in WARM),
            ]
        ),
        [WARM],
    ),
    "rejected images": (
        csv(
            "coverage,clusters,cells,exclude",
            [f"{c},{k(r)},1000," for c, r in WARM],
            "0.03,12,1000,double tip",
            "0.04,n.d.,??,x",
        ),
        [WARM],
    ),
    "titled blocks with their own headers": (
        xls(
            [
                ["Ir/Gr/Ir(111), deposited at 350 K"],
                ["ML", "occupancy"],
                *map(list, WARM),
                [],
                [],
                ["W/Gr/Ir(111), deposited at 350 K"],
                ["ML", "occupancy"],
                *map(list, COLD),
            ]
        ),
        [WARM, COLD],
    ),
    "Italian": (
        csv(
            "Temperatura (K);Ricoprimento (ML);Siti occupati;Siti totali",
            [f"350;{c};{k(r)};1000".replace(".", ",") for c, r in WARM],
            [f"200;{c};{k(r)};1000".replace(".", ",") for c, r in COLD],
        ).encode("cp1252"),
        [WARM, COLD],
    ),
    "Japanese": (
        csv(
            "試料,蒸着量（ML）,クラスター数,全サイト数,備考",
            [f"A{i},{c},{k(r)},1000,良好" for i, (c, r) in enumerate(WARM)],
        ).encode("shift_jis"),
        [WARM],
    ),
    "a balance with no monolayer": (
        csv("QMB reading (Å),filling factor", [f"{2.22 * c:.4f},{r}" for c, r in WARM]),
        "--monolayer",
    ),
    "heights, a row for each": (
        csv(
            "coverage (ML),height (layers),count",
            [f"{c},0,{1000 - k(r)}\n,1,{k(r) - 20}\n,2,20" for c, r in WARM],
        ),
        [WARM],
    ),
    "heights with a total": (
        csv(
            "θ,cells,one layer,two layers,≥3 layers",
            [f"{c},1000,{k(r) - 25},20,5" for c, r in WARM],
        ),
        [WARM],
    ),
    "a mean size alone": (
        csv("Coverage (ML),<s> (atoms)", [f"{c},{87 * c / r:.4f}" for c, r in WARM]),
        [WARM],
    ),
    "temperatures in the samples' names": (
        csv(
            "Sample,Coverage,Occupancy",
            [f"350K-{i},{c},{r}" for i, (c, r) in enumerate(WARM)],
            [f"200K-{i},{c},{r}" for i, (c, r) in enumerate(COLD)],
        ),
        [WARM, COLD],
    ),
    "temperatures under no name": (
        xlsx(
            [
                ["", "Coverage (ML)", "Occupancy"],
                *(["" if i else "350 K", c, Formatted(r, "0.0%")] for i, (c, r) in enumerate(WARM)),
                *(["" if i else "200 K", c, Formatted(r, "0.0%")] for i, (c, r) in enumerate(COLD)),
            ]
        ),
        [WARM, COLD],
    ),
    "densities before and after annealing, in rows": (
        csv(
            "Annealing,Coverage (ML),Density (10^4 µm^-2)",
            [f"as grown,{c},{r * 18:.4f}" for c, r in COLD],
            [f"450 K,{c},{r * 18:.4f}" for c, r in WARM],
        ),
        [COLD, WARM],
    ),
}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook(tmp_path, name):
    content, expected = NOTEBOOKS[name]
    (path := tmp_path / "book").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    options = ReadOptions(template="gr-ir111")
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read(path, options)
        return
    dataset = read(path, options)
    found = [np.column_stack([t.coverage, t.occupancy]) for s in dataset.series for t in s.tables]
    assert (len(dataset.series), dataset.failed) == (len(expected), ())
    np.testing.assert_allclose(found, expected, rtol=0.003)
