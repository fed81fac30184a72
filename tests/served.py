"""`occufit gui` as a user starts it, for the tests of the page."""

import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def served(folder, *more):
    """The process, and the address on its first line."""
    command = [sys.executable, "-m", "occufit", "gui", "--no-browser", *more]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()
