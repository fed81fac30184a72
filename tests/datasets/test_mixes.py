"""One table in random mixes of forms, and as LibreOffice saves it, reads back the same."""

import random
import shutil
import subprocess

import forms
import numpy as np
import pytest
from oracles import COVERAGES, OCCUPANCIES

from occufit import InputError
from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import read

OPTIONS = ReadOptions(template="gr-ir111")
KINDS = ("occupancy", "sizes", "before-after", "signal")
R = np.array(OCCUPANCIES)
K = np.round(5000 * R)
DEPOSITS = [
    ("Coverage", "ML", COVERAGES),
    ("θ", "% ML", 100 * np.array(COVERAGES)),
    ("Bedeckung", "", COVERAGES),
    ("Dépôt", "ML", COVERAGES),
    ("deposit", "atoms/site", 87 * np.array(COVERAGES)),
]
# Each way to write the measurement, and the fields that it must give.
MEASURES = [
    ([("R_occ", "", R)], {"occupancy": R}),
    ([("Filling factor", "%", 100 * R)], {"occupancy": R}),
    ([("Besetzungsgrad", "", 100 * R)], {"occupancy": R}),
    ([("Clusters", "", K), ("Moiré cells", "", [5000] * 5)], {"occupancy": R, "sites": 5000}),
    ([("Sites occupés", "", K), ("Sites vides", "", 5000 - K)], {"occupancy": R, "sites": 5000}),
    ([("Density", "cm-2", 1.8e13 * R)], {"occupancy": R}),
    (
        [("Size", "atoms", [3, 4, 5, "6-7", "8+"]), ("Count", "", K)],
        {"count": K, "largest": [3, 4, 5, 7, np.inf]},
    ),
    ([("Clusters before", "", 2 * K), ("Clusters after", "", K)], {"before": 2 * K, "after": K}),
    ([("Signal", "", R - 0.5)], {"signal": R - 0.5}),
]


def mixed(rng):
    """A file's bytes in a random form, and the fields that reading it must give."""
    measured, expected = rng.choice(MEASURES)
    columns = [rng.choice(DEPOSITS), *measured]
    columns += rng.sample([("Image", "", list("abcde")), ("T", "K", [350] * 5)], rng.randint(0, 2))
    rng.shuffle(columns)
    container = rng.choice(["xlsx", "xls", "ods", "html", "aligned", ",", ";", "\t", "|"])
    typed = container not in ("xlsx", "xls", "ods") or rng.random() < 0.3
    comma, grouped = rng.random() < 0.4, rng.random() < 0.4

    def cell(value):
        if isinstance(value, str) or not typed:
            return value if isinstance(value, str) else float(value)
        digits = f"{value:,.12g}" if grouped and value < 1e6 else f"{value:.12g}"
        return digits.translate(str.maketrans(".,", ",.")) if comma else digits

    case = rng.choice([str, str.lower, str.upper])
    pattern = rng.choice(["{} ({})", "{} [{}]", "{} / {}", "{} in {}", "own row"])
    rows = [
        [pattern.format(case(n), u) if u and "{" in pattern else case(n) for n, u, _ in columns]
    ]
    if pattern == "own row":
        rows.append([unit for _, unit, _ in columns])
    rows += [[cell(values[i]) for *_, values in columns] for i in range(5)]
    if rng.random() < 0.2:
        rows.append(["n/a"] * len(columns))
    if container != "aligned" and rng.random() < 0.2:
        rows = [list(row) for row in zip(*rows, strict=True)]
    elif rng.random() < 0.3:
        rows.append(["Total", *[cell(7)] * (len(columns) - 1)])
    rows = [*[["Run of 3 May, tip 2"], []] * rng.randint(0, 1), *rows]
    rows = [[""] * margin + row for margin in [rng.randint(0, 2)] for row in rows]

    binary = {"xlsx": forms.xlsx, "xls": forms.xls, "ods": forms.ods, "html": forms.web_page}
    if container in binary:
        return binary[container](rows), expected
    newline = rng.choice(["\n", "\r\n", "\r"])
    text = (
        forms.aligned(rows, newline)
        if container == "aligned"
        else forms.delimited(rows, container, newline)
    )
    legacy = [] if "θ" in text.lower() else ["cp1252"]
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", *legacy])), expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_mixes(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "table.dat"
    for _ in range(150):
        content, expected = mixed(rng)
        path.write_bytes(content)
        try:
            ((table,),) = (series.tables for series in read(path, OPTIONS, KINDS).series)
        except InputError as error:
            pytest.fail(f"{error}\n{content[:600]}")
        for name, values in {"coverage": COVERAGES, **expected}.items():
            np.testing.assert_allclose(
                getattr(table, name), values, rtol=1e-9, err_msg=str(content[:600])
            )


@pytest.mark.slow
def test_damaged_files_give_a_message_or_a_table(tmp_path):
    rng, path = random.Random(7), tmp_path / "table.dat"
    outcomes = set()
    for _ in range(400):
        content = bytearray(mixed(rng)[0])
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([0, 1, 9])] = rng.choice(
                [b"", b'"', b",", b"\n", b"#", b"-", b" ", b"%", b"e99", b"("]
            )
        path.write_bytes(content)
        try:
            outcomes.add(read(path, OPTIONS, KINDS).series[0].tables[0].kind)
        except InputError as error:
            assert str(error).startswith("table.dat")
            outcomes.add("refused")
    assert outcomes == {*KINDS, "refused"}


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
@pytest.mark.parametrize("form", ["xlsx", "xlsm", "xls", "ods", "fods", "html", "csv"])
def test_resaved_by_libreoffice(tmp_path, tmp_path_factory, form):
    def merge(book):
        book.active.merge_cells("B1:E1")
        book.active.row_dimensions[5].hidden = form not in ("html", "csv")

    rows = [["", "Ir on graphene"], [], ["", "θ (ML)", "R_occ (%)", "filling factor", "occupation"]]
    for c, r in zip(COVERAGES, OCCUPANCIES, strict=True):
        cells = [(r, "0.0%"), (100 * r, '0.0"%"'), (f"={r}*1", "0.000")]
        rows.append(["", c, *(forms.Formatted(*cell) for cell in cells)])
    rows.append(["", 0.06, "=1/0", "=1/0", '=""'])
    source = tmp_path / "source.xlsx"
    source.write_bytes(forms.xlsx(rows, merge))
    profile = (tmp_path_factory.getbasetemp() / "office").as_uri()
    target = "csv:Text - txt - csv (StarCalc):59,34,76" if form == "csv" else form
    command = ["soffice", f"-env:UserInstallation={profile}", "--headless", "--convert-to", target]
    subprocess.run(
        [*command, "--outdir", tmp_path / "out", source],
        check=True,
        capture_output=True,
        timeout=120,
    )
    for column in ("R_occ", "filling factor", "occupation"):
        options = ReadOptions(template="gr-ir111", columns={"occupancy": column})
        dataset = read(tmp_path / "out" / f"source.{form}", options)
        np.testing.assert_allclose(dataset.series[0].tables[0].occupancy, OCCUPANCIES)
        assert any("Hidden" in note for note in dataset.notes) == (form not in ("html", "csv"))
