"""What to do first about a file."""

import itertools
import shlex
from collections.abc import Collection, Sequence
from pathlib import Path

from harness.engines.suspect import Suspect
from harness.errors import listed
from harness.formats.description import Description, Format
from harness.formats.fix import FILE_FORM
from harness.formats.packages import Search
from harness.model.regroup import find_mends
from harness.results import RobotReport


def advice_for(
    report: RobotReport, confirmed: Sequence[Suspect], description: Description, search: Search
) -> str:
    causes = dict.fromkeys(finding.cause for finding in report.findings if not finding.allowed)
    beyond_export = {
        place.cause for suspect in confirmed if not suspect.exported for place in suspect.places
    }
    if mendable := [cause for cause in causes if cause not in beyond_export]:
        return f"To mend {listed(mendable, 3)}: {_export_command(description, search, mendable)}"
    if causes:
        return "Apply the remedies below, or accept a cause with --allow CAUSE."
    if report.verdict != "agree":
        return ""
    notes = (note for setup in report.setups for note in setup.notes)
    if isolated := dict.fromkeys(note.cause for note in notes if note.isolation):
        return f"Set each engine up as below. They then agree, apart from {listed(isolated, 3)}."
    return "Set each engine up as below, and they compute this file's dynamics."


def _export_command(description: Description, search: Search, causes: Collection[str]) -> str:
    robot = description.robot
    stays_mjcf = description.format is Format.MJCF and set(causes) == {FILE_FORM}
    target = Format.MJCF if stays_mjcf else Format.URDF
    names = (f"fixed{number or ''}{target.suffix}" for number in itertools.count())
    out = next(name for name in names if not Path(name).exists())
    source = f"./{robot.path}" if str(robot.path).startswith("-") else str(robot.path)
    words = ["arm-harness", "export", source, "--out", out]
    for option, pairs in (("--package", search.packages), ("--arg", search.xacro_arguments)):
        for name, value in pairs.items():
            words += [option, f"{name}={value}"]
    words += ["--floating"] if robot.free_root else []
    if not stays_mjcf and any(mend.needs_consent() for mend in find_mends(robot)):
        words.append("--smallest-change")
    return shlex.join(words)
