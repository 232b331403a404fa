"""Write a robot as a model that every engine runs alike, and prove it by loading it."""

from dataclasses import dataclass, field
from pathlib import Path

from harness.arms import locate
from harness.backends import installed_engines
from harness.engines import adapter
from harness.errors import InexactError, InputError, unknown_name
from harness.formats.description import Description, Format
from harness.formats.packages import ReadContext
from harness.formats.reading import read_with_rotors
from harness.formats.usd.stage import SUFFIXES as USD_SUFFIXES
from harness.model.robot import Robot
from harness.system.files import protect_inputs, write_files
from harness.tasks.export.editing import candidates
from harness.tasks.export.regrouping import buried_typos
from harness.tasks.export.verifying import Verification, verify

_TARGETS = {target.suffix: target for target in (Format.URDF, Format.MJCF, Format.SDF)}
_TARGETS |= dict.fromkeys(USD_SUFFIXES, Format.USD)


@dataclass(frozen=True)
class Export:
    changes: list[str]
    cannot_hold: list[str]
    verifications: list[Verification]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    buried: list[str] = field(default_factory=list)  # likely typos that a mend has built on


def verifiers_of(out: Path) -> list[str]:
    """The installed engines that such a file will be loaded in."""
    target = _TARGETS.get(out.suffix.lower())
    return [name for name in installed_engines() if target in adapter(name).VERIFIES]


def export(
    source: str | Path, out: Path, context: ReadContext | None = None, smallest_change: bool = False
) -> Export:
    """Nothing is written if an engine computes other dynamics for no fault of the source's."""
    target_of(out)
    context = context or ReadContext()
    description = read_with_rotors(locate(source), context)
    protect_inputs(out, _files_read(description))
    return _exported(description, out, context, smallest_change)


def export_robot(robot: Robot, out: Path) -> Export:
    """Write it afresh, since no file holds it as it is."""
    not_kept = ["all else in its file, such as comments, sensors and transmissions"]
    description = Description(robot, Format.TOML, None, tuple(not_kept if robot.dh is None else ()))
    return _exported(description, out, ReadContext(), smallest_change=True)


def target_of(out: Path) -> Format:
    target = Format.MJCF if out.suffix.lower() == ".mjcf" else _TARGETS.get(out.suffix.lower())
    if target is None:
        raise InputError.at(out, None, unknown_name("suffix", out.suffix, _TARGETS))
    return target


def _exported(
    description: Description, out: Path, context: ReadContext, smallest_change: bool
) -> Export:
    target = target_of(out)
    buried = buried_typos(description)
    try:
        *preferred, fallback = candidates(description, context, target, out, smallest_change)
    except InexactError as error:
        raise InexactError("\n".join([str(error), *buried])) from None
    for candidate in preferred:
        verifications = verify(candidate, out, context, None)
        if not any(verification.refused for verification in verifications):
            break
    else:
        candidate = fallback
        verifications = verify(fallback, out, context, description)
    write_files({out: candidate.text})
    notes = list(description.robot.notes)
    return Export(
        candidate.changes, candidate.cannot_hold, verifications, notes, candidate.warnings, buried
    )


def _files_read(description: Description) -> set[Path | None]:
    nodes = description.document.root.descendants() if description.document else []
    return {description.robot.path, *description.layers, *(node.file for node in nodes)}
