"""The command that opens the page."""

from typing import Annotated

from typer import Option


def gui(
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="The port; 0 takes a free one.")
    ] = 0,
) -> None:
    """Open a page in the browser to drop spreadsheets on.

    It runs on this computer only, and needs no network. Ctrl-C ends it.

    \b
    Example:
      occufit gui
    """
    from occufit.gui.server import serve  # the other commands don't wait for its imports

    serve(port, browser=not no_browser)
