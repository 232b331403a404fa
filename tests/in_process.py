"""Run a command without the cost of starting Python."""

from subprocess import CompletedProcess

from typer.testing import CliRunner

from harness.cli.app import app


def invoke(*arguments):
    """Like `support.run`, but an error is raised, where the real command would exit with 2."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return CompletedProcess(arguments, done.exit_code, done.stdout, done.stderr)
