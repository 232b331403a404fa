"""The command that explains a cause or a warning."""

from typing import Annotated

import typer


def explain(
    id: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="Such as missing-inertial. By default, list them all."),
    ] = None,
) -> None:
    """Explain one cause or warning, with an example; or list them all."""
    from harness.diagnosis.registry import load_registry
    from harness.report import cause_entry
    from harness.report.terminal import make_console, say

    registry, console = load_registry(), make_console()
    if id is not None:
        say(console, "\n\n\n".join(map(cause_entry.as_text, registry.require(id))))
        return
    for heading, lines in cause_entry.overview(registry):
        say(console, heading, "bold")
        for line in lines:
            say(console, f"  {line}")
