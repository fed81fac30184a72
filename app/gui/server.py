"""Serve the page on this computer only, until Ctrl-C."""

import logging
import secrets
import socket
import sys
import threading
import webbrowser
from contextlib import suppress

from waitress.server import create_server

from occufit.datasets.errors import InputError
from occufit.gui.guard import LOOPBACK, MAX_REQUEST
from occufit.gui.routes import create_app

_THREADS = 24  # downloads wait their turn to draw, and must leave threads for the page


def serve(port: int, *, browser: bool) -> None:
    """Print the page's address, and answer requests. Port 0 takes a free one."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"--port {port} can't be used ({error.strerror}). Leave it out to take a free one."
        ) from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(32)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    server = create_server(
        create_app(token),
        sockets=[listener],
        threads=_THREADS,
        max_request_body_size=MAX_REQUEST,
        ident=None,
    )
    address = f"http://{LOOPBACK}:{port}/?token={token}"
    with suppress(KeyboardInterrupt):
        print(address, flush=True)
        print("Keep this window open while you use the page. Ctrl-C ends it.", file=sys.stderr)
        if browser:  # some browsers don't return until they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.run()
    server.close()
