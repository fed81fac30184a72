"""The server behind the page: its guards, its limits, and the sheets as it shows them."""

import http.client
import io
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from urllib.parse import urlsplit

import pytest
from conftest import ROOT
from served import served

from occufit.datasets.options import ReadOptions
from occufit.datasets.reader import Trail, Upload, read
from occufit.gui.routes import create_app
from occufit.gui.runs import KEPT, Runs
from occufit.gui.sheets import grids
from occufit.gui.tables import reading
from occufit.gui.terms import in_page_terms

HERE = "http://127.0.0.1:8123"


@pytest.fixture(scope="module")
def app():
    return create_app("secret")


def test_every_address_needs_the_token(app):
    for rule in app.url_map.iter_rules():
        path = re.sub("<[^>]*>", "1", re.sub("<any[^>]*>", "page.js", rule.rule))
        for method in rule.methods:
            for query in ("", "?token=", "?token=secre", "?token=sécret"):
                answer = app.test_client().open(path + query, HERE, method=method)
                assert answer.status_code == 403
                assert b"secret" not in answer.data


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:8123", "Origin": "http://localhost:8123"}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),  # an ssh tunnel
        ({"Host": "elsewhere.test:8123"}, 403),
        ({"Host": "127.0.0.1.elsewhere.test:8123"}, 403),
        ({"Origin": "http://elsewhere.test"}, 403),
        ({"Origin": "http://127.0.0.1:9"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_a_foreign_host_or_origin_is_refused(app, headers, status):
    answer = app.test_client().get("/?token=secret", HERE, headers=headers)
    assert answer.status_code == status
    policy = answer.headers["Content-Security-Policy"]
    assert "script-src 'self';" in policy
    assert "unsafe" not in policy


def test_no_request_names_a_path(app):
    client, example = app.test_client(), ROOT / "examples" / "table1.xlsx"
    for path in ("/routes.py", "/../pyproject.toml", "/static/page.js", "/%2e%2e/page.js"):
        assert client.get(f"{path}?token=secret", HERE).status_code == 404
    for files in (str(example), (io.BytesIO(b""), str(example))):
        answer = client.post("/runs?token=secret", HERE, data={"files": files}).json
        assert answer["refusal"]
        assert "run" not in answer


@pytest.mark.parametrize("content", [b"PK\3\4 cut", bytes(range(256)), b"\xd0\xcf\x11\xe0", b"\n"])
def test_a_bad_file_gets_its_own_refusal(app, content):
    data = {"files": (io.BytesIO(content), "bad.xlsx")}
    answer = app.test_client().post("/runs?token=secret", HERE, data=data).json
    assert answer["refusal"].startswith("bad.xlsx")


def test_only_the_latest_runs_are_kept_and_a_fault_ends_no_other():
    runs, ended = Runs(), threading.Event()
    started = [runs.start(lambda run: 1 / 0) for _ in range(KEPT + 3)]
    runs.start(lambda run: ended.set())
    assert ended.wait(30)
    assert [runs.get(run.name) is not None for run in started] == [False] * 4 + [True] * (KEPT - 1)
    assert "ZeroDivisionError" in started[-1].error
    assert started[-1].work is None


@pytest.mark.slow
def test_it_prints_its_address_refuses_a_huge_upload_unread_and_ends_on_ctrl_c(tmp_path):
    with served(tmp_path) as (process, address):
        url = urlsplit(address)
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{40,}", address)
        for method, length, status in (("POST", 10**9, 413), ("GET", 0, 200)):
            connection = http.client.HTTPConnection(url.netloc, timeout=30)
            connection.request(method, f"/?{url.query}", headers={"Content-Length": length})
            assert connection.getresponse().status == status
            connection.close()
        if os.name != "nt" and signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
            assert "Traceback" not in process.stderr.read()
    assert not list(tmp_path.iterdir())


def test_a_port_in_use_is_a_clear_error(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run("gui --no-browser --port", taken.getsockname()[1])
    assert done.status == 2
    assert "can't be used" in done.err


def test_the_other_commands_import_no_server():
    code = "import sys, occufit.cli.main; print({'flask', 'waitress'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Use `--column occupancy=C`.", "Choose “occupancy” in the menu above column C."),
        ("Use `--unit coverage=%ML`.", "Choose “%ML” in the unit menu of the coverage."),
        ("Give `--flux ML_PER_S`, or not.", "Set “Flux”, or not."),
        ("Try `--max-size 3`.", "Set “Largest cluster size to fit” to 3."),
        ("Give `--scatter 0.05`.", "Set “Scatter of the deposits” to 5%."),
        ("If a larger `--max-size` helps.", "If a larger “Largest cluster size to fit” helps."),
        ("Or leave out `--same-area`.", "Or untick “The lists show one area”."),
        ("Leave out `--min-size`.", "Clear “Smallest visible cluster”."),
        ("If so, say `--repeat-scan 2`.", "If so, set “Repeated scan” to list 3."),
        ("Give `--template NAME` or `--cell-area NM2`.", "Set “Template” or set “Cell area”."),
        (
            "Say `--unit temperature=C`.",
            "Choose “°C” in the unit menu of the temperature.",
        ),
        ("It is odd. Say `--unit sites=UNIT`.", "It is odd."),
        ('"`--flux`" is not a number.', '"`--flux`" is not a number.'),
    ],
)
def test_messages_name_the_pages_own_controls(message, expected):
    assert in_page_terms(message) == expected


def shown(text):
    options, trail = ReadOptions(template="gr-ir111"), Trail()
    read(Upload("t.csv", text.encode()), options, trail=trail)
    return grids(trail, options, [])


def test_a_wide_histogram_is_shown_as_typed():
    (grid,) = shown("size,0.01 ML,0.02 ML\n2,10,3\n3,20,30\n4,5,12\nTotal,35,45\n")
    assert [menu.role for menu in grid.menus] == ["size", "count", "count"]
    assert grid.lines[2].cells == ["3", "20", "30"]
    assert [line.kind for line in grid.lines] == ["heading", "used", "used", "used", "unused"]


def test_columns_that_fates_were_gathered_from_are_shown_as_read():
    (grid,) = shown("before,after,count,share\n1,1,230,0.7\n1,0,70,0.2\n0,1,35,0.1\n")
    assert [menu.is_read for menu in grid.menus] == [True, True, True, False]


def test_stacked_tables_each_get_their_menus():
    first, second = shown(
        "coverage,occupancy (%)\n0.01,19\n0.02,43\n\nsize,count,coverage\n3,20,0.01\n4,9,0.01\n"
    )
    assert [(menu.role, menu.unit) for menu in first.menus] == [
        ("coverage", "ML"),
        ("occupancy", "%"),
    ]
    assert [menu.role for menu in second.menus] == ["size", "count", "coverage"]


@pytest.mark.parametrize(
    "text",
    [
        "coverage,0.01,0.02,0.03\noccupancy (%),19,4x3,65\n",
        "size,0.01 ML,0.02 ML\n2,10,3\n3,20,4x3\n4,5,12\n",
        "coverage,occupancy (%)\n" + "0.01,19\n" * 900 + "0.02,4x3\n",
    ],
    ids=["across", "wide", "far down"],
)
def test_the_offending_cell_is_marked_wherever_it_is(text):
    (grid,) = reading([Upload("t.csv", text.encode())], {"template": "gr-ir111"}, "fit").grids()
    assert [line.cells[at] for line in grid.lines for at in line.marked] == ["4x3"]


def test_roles_stand_over_their_own_cells_when_rows_have_names():
    (grid,) = shown('"coverage","occupancy"\n"1",0.01,0.19\n"2",0.02,0.43\n"3",0.03,0.66\n')
    assert [menu.role for menu in grid.menus] == ["coverage", "occupancy"]
    assert grid.lines[1].cells == ["0.01", "0.19"]
