"""The addresses that the page uses. None of them names a file on this computer."""

import io
import re
import threading
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from flask import Flask, Response, abort, request, send_file
from werkzeug.exceptions import HTTPException

from occufit.datasets.errors import MAX_BYTES, InputError
from occufit.datasets.reader import Upload
from occufit.formats.example import write_example
from occufit.formats.saving import FORMATS, extensions
from occufit.gui.analyses import planning, respond
from occufit.gui.guard import MAX_FILES, guard
from occufit.gui.question import PageQuestion
from occufit.gui.rendering import DRAWING, render
from occufit.gui.runs import PageRun, Runs
from occufit.gui.settings import GROUPS, setting
from occufit.gui.terms import in_page_terms
from occufit.version import VERSION

_SCRIPTS = ("asking.js", "showing.js", "choosing.js", "page.js")
_STATIC = {"page.css": "text/css", **dict.fromkeys(_SCRIPTS, "text/javascript")}
_EXPIRED = "This result is no longer kept. Reload the page to work it out again."


def create_app(token: str) -> Flask:
    """The server's application, for whoever has this token."""
    app, runs = Flask(__name__, static_folder=None), Runs()
    one_reading = threading.Lock()  # cells take many times the memory of their file
    guard(app, token)

    def kept(name: str) -> PageRun:
        return runs.get(name) or abort(410, _EXPIRED)

    @app.get("/")
    def page() -> str:
        limits = {"bytes": MAX_BYTES, "files": MAX_FILES}
        settings = {"groups": GROUPS, "setting": setting, "limits": limits}
        return render("page", token=token, version=VERSION, scripts=_SCRIPTS, **settings)

    @app.get(f"/<any{tuple(_STATIC)}:name>")
    def static(name: str) -> Response:
        return Response((files("occufit.gui") / name).read_bytes(), mimetype=_STATIC[name])

    @app.get("/example")
    def example() -> Response:
        write_example(file := io.BytesIO(), extension=".xlsx", blank=False)
        return _download(file, "table1.xlsx")

    @app.post("/runs")
    def start() -> dict[str, Any]:
        try:
            question = PageQuestion.of(_uploads(), request.form)
            with one_reading:
                reply, work = respond(question)
        except InputError as error:
            return {"refusal": in_page_terms(error.message)}
        return reply | ({"run": runs.start(work).name} if work else {})

    @app.post("/runs/<name>/plan/<int:series>")
    def start_plan(name: str, series: int) -> dict[str, Any]:
        work = planning(kept(name).result, series) or abort(400, "Nothing is undecided.")
        return {"run": runs.start(work).name}

    @app.get("/runs/<name>")
    def state(name: str) -> dict[str, Any]:
        run = kept(name)
        error = in_page_terms(run.error, run.analysis)
        progress = {"done": run.done, "total": run.total, "share": run.share}
        return progress | {"parts": run.parts, "refusal": error, "maps": run.maps}

    @app.delete("/runs/<name>")
    def withdraw(name: str) -> dict[str, Any]:
        runs.withdraw(name)
        return {}

    @app.get("/runs/<name>/<saved_as>")
    def download(name: str, saved_as: str) -> Response:
        run, extension = kept(name), PurePath(saved_as).suffix
        if run.counts and saved_as == run.counts.name:
            return _download(io.BytesIO(run.counts.content), saved_as)
        result, file = run.result or abort(404), io.BytesIO()
        with DRAWING:
            content = result.content()
            if extension not in extensions(content.record.command):
                abort(404)
            FORMATS[extension].write(content, file)
        return _download(file, f"occufit-{content.record.command}{extension}")

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> Response:
        return Response(error.description, error.code, mimetype="text/plain")

    return app


def _uploads() -> list[Upload]:
    """A file's name is only a label, without any folder."""
    given = request.files.getlist("files")
    if not 0 < len(given) <= MAX_FILES:
        raise InputError(f"Give 1 to {MAX_FILES} files.")
    names = [re.split(r"[/\\]", file.filename or "")[-1][-200:] or "table" for file in given]
    uploads = [Upload(name, file.read()) for name, file in zip(names, given, strict=True)]
    if sum(len(upload.content) for upload in uploads) > MAX_BYTES:
        raise InputError(f"The files hold more than {MAX_BYTES // 10**6} MB, which is the limit.")
    return uploads


def _download(file: io.BytesIO, name: str) -> Response:
    file.seek(0)
    return send_file(file, "application/octet-stream", as_attachment=True, download_name=name)
