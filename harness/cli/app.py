"""The arm-harness command."""

import io
import sys
from typing import Annotated, NoReturn

import typer

from harness.cli import explain, models, motions, verdicts
from harness.errors import EngineError, HarnessError, InexactError
from harness.system import interrupts
from harness.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    verdicts.validate, verdicts.check, verdicts.compare, explain.explain, models.export,
    models.derive, models.payload, motions.torques, motions.simulate,
):  # fmt: skip
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"arm-harness {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Do physics engines compute the same dynamics for your robot, and if not, why?

    Exit status: 0 all agree, 1 a disagreement or a defect in the model, 2 bad input or usage.
    """


def _fail(message: str, status: int) -> NoReturn:
    from harness.cli.output import tell

    if not interrupts.received():  # an import that is interrupted fails with another error
        tell(f"error: {message}")
    sys.exit(status)


def run() -> None:
    """Run the command, and turn each of our errors into one message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="arm-harness")
    except HarnessError as error:
        _fail(str(error), 1 if isinstance(error, EngineError | InexactError) else 2)
    except OSError as error:  # such as a full disk under a temporary file, or standard output
        _fail(f"{error.filename or 'output'}: {error.strerror or error}", 2)
