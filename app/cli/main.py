"""The `occufit` command."""

import io
import sys
from typing import Annotated

import typer

from occufit.cli import analyses, built_in, experiments, formulas
from occufit.content.text import printable
from occufit.datasets.errors import InputError
from occufit.models.distribution import ModelError
from occufit.version import VERSION

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
)
# Without this, a number such as -2.8e-17 would be taken for an option.
_NUMBERS = {"ignore_unknown_options": True}

app.command()(analyses.fit)
app.command()(analyses.invert)
app.command(context_settings=_NUMBERS)(formulas.predict)
app.command(context_settings=_NUMBERS)(formulas.evolve)
app.command()(experiments.plan)
app.command(context_settings=_NUMBERS)(experiments.simulate)
app.command()(analyses.deconvolve)
app.command()(formulas.reproduce)
app.command()(built_in.templates)
app.command()(built_in.mechanisms)
app.command()(built_in.example)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """From cluster counts on a template to recalculated deposits and a mechanism.

    \b
    Example:
      occufit example
      occufit fit table1.xlsx --template gr-ir111
    """
    if version or context.invoked_subcommand is None:
        print(f"occufit {VERSION}" if version else context.get_help())
        raise typer.Exit


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input ends with one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows console may have no θ
    try:
        app(arguments, prog_name="occufit")
    except (InputError, ModelError) as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(2)
