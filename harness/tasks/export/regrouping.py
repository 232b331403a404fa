"""Describe how much a regrouping changes, and which likely typos it would hide."""

import numpy as np

from harness.diagnosis.plausibility.warnings import TYPOS, find_warnings
from harness.errors import place
from harness.formats.description import Description
from harness.model.inertia_defects import moving_groups
from harness.model.regroup import InertiaFix, find_inertia_fixes
from harness.model.robot import Robot
from harness.report.sizes import number


def describe_regrouping(robot: Robot, fix: InertiaFix) -> str:
    """Describe the largest change of a moment, of a mass and of a centre, each with its link."""
    groups = moving_groups(robot)
    masses, centres, moments = [], [], []
    for index, new in fix.inertias.items():
        name, is_group = robot.links[index].name, index and index in groups.welded_inertias
        if new.is_zero:
            continue  # its mass moved to the link that it is welded to
        old = groups.welded_inertias[index] if is_group else robot.links[index].inertia
        masses.append((abs(new.mass - old.mass), name))
        centres.append((float(np.linalg.norm(new.com - old.com)) if old.mass else 0.0, name))
        for axis, before, after in zip("xyz", *map(np.diag, (old.tensor, new.tensor)), strict=True):
            factor = max(after / before, before / after) if min(before, after) > 0 else 1.0
            text = f"i{axis}{axis} of {name} goes from {before:.3g} to {after:.3g} kg m^2"
            if factor >= 2:
                text += f" ({number(factor)}-fold)"
            moments.append((factor, abs(after - before), text))
    phrases = [max(moments)[2]] if any(change for _, change, _ in moments) else []
    if masses and (largest := max(masses))[0] > 1e-12:
        phrases.append(f"the mass of {largest[1]} changes by {largest[0]:.3g} kg")
    if centres and (largest := max(centres))[0] > 1e-9:
        phrases.append(f"the centre of {largest[1]} moves by {number(1000 * largest[0])} mm")
    return f"Largest changes: {'; '.join(phrases)}" if phrases else "Only welded links are merged"


def hidden_typos(description: Description) -> list[str]:
    """Return a message for each likely typo in a link that an inertia fix changes.

    Once its neighbours have been changed to fit it, a typo no longer looks like one.
    """
    robot = description.robot
    fixes = {
        f"link {robot.links[index].name}": fix
        for fix in find_inertia_fixes(robot)
        for index in (*fix.defects, *fix.inertias)
    }
    if not fixes:
        return []
    return [
        f"{place(warning.file, warning.line)}: {warning.subject}: {warning.explanation} "
        f"({warning.cause}) Fixing the inertias would hide this likely typo. "
        f"{describe_regrouping(robot, fixes[part])}. Correct the file, and export again"
        for warning in find_warnings(robot, description.document)
        for part in warning.parts or ()
        if warning.cause in TYPOS and part in fixes
    ]
