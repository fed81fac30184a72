"""Content as HTML: a self-contained report, and tables for Jupyter."""

import base64
import io

from jinja2 import BaseLoader, Environment, PackageLoader, StrictUndefined

from occufit.content.outline import Content, Picture


def environment(loader: BaseLoader, *, inline_styles: bool) -> Environment:
    """Templates that escape every text. A notebook needs `inline_styles`; the page forbids them."""
    templates = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["inline_styles"] = inline_styles
    return templates


_TEMPLATES = environment(PackageLoader("occufit.formats", "."), inline_styles=True)


def report(content: Content) -> str:
    """The report: one file with its figures inside, and no scripts."""
    return _TEMPLATES.get_template("report.jinja").render(content=content, image=image_address)


def notebook_html(content: Content) -> str:
    """The findings, the tables and the notes, in the notebook's own style."""
    return _TEMPLATES.get_template("notebook.jinja").render(content=content)


def image_address(picture: Picture) -> str:
    """A picture as an address that holds it."""
    from occufit.formats.figure import compose, write_figure  # matplotlib is slow to import

    buffer = io.BytesIO()
    write_figure(compose([picture]), "svg", buffer, editable=False)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
