"""Who may ask, and what the browser may do with the answer.

The token travels in each address. A cookie would also be sent to every other server on this
computer, since cookies take no account of the port.
"""

import re
import secrets

from flask import Flask, Response, abort, request

from occufit.datasets.errors import MAX_BYTES

LOOPBACK = "127.0.0.1"
MAX_FILES = 50
MAX_REQUEST = MAX_BYTES + 1_000_000
# Any port will do: through an ssh tunnel, the browser sees another than ours.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1])(:[0-9]{1,5})?")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def guard(app: Flask, token: str) -> None:
    """Refuse every request without the token, for another host, or from another page."""
    app.config.update(MAX_CONTENT_LENGTH=MAX_REQUEST, MAX_FORM_PARTS=MAX_FILES + 100)

    @app.before_request
    def admit() -> None:
        host = request.headers.get("Host", "")
        own = f"http://{host}"
        if not _OWN_HOST.fullmatch(host) or request.headers.get("Origin", own) != own:
            abort(403, "This server answers its own page only.")
        if not secrets.compare_digest(request.args.get("token", "").encode(), token.encode()):
            abort(403, "Open the whole address that occufit gui printed, with its token.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response
