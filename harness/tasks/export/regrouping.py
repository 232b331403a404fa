"""What a user must know before trusting a regrouping: how far it goes, and what it hides."""

import numpy as np

from harness.diagnosis.plausibility.warnings import TYPOS, warnings_of
from harness.errors import place
from harness.formats.description import Description
from harness.model.inertia_defects import moving_groups
from harness.model.regroup import InertiaFix, find_inertia_fixes
from harness.model.robot import Robot
from harness.report.sizes import number


def size_of_regrouping(robot: Robot, mend: InertiaFix) -> str:
    """The largest change of a mass, of a centre and of a moment, each with its link."""
    groups = moving_groups(robot)
    masses, centres, moments = [], [], []
    for index, new in mend.inertias.items():
        name, is_group = robot.links[index].name, index and index in groups.welded_inertias
        if new.is_zero:
            continue  # it went into the link that it is welded to
        old = groups.welded_inertias[index] if is_group else robot.links[index].inertia
        masses.append((abs(new.mass - old.mass), name))
        centres.append((float(np.linalg.norm(new.com - old.com)) if old.mass else 0.0, name))
        for axis, before, after in zip("xyz", *map(np.diag, (old.tensor, new.tensor)), strict=True):
            factor = max(after / before, before / after) if min(before, after) > 0 else 1.0
            words = f"i{axis}{axis} of {name} goes from {before:.3g} to {after:.3g} kg m^2"
            if factor >= 2:
                words += f" ({number(factor)}-fold)"
            moments.append((factor, abs(after - before), words))
    parts = [max(moments)[2]] if any(change for _, change, _ in moments) else []
    if masses and (most := max(masses))[0] > 1e-12:
        parts.append(f"the mass of {most[1]} changes by {most[0]:.3g} kg")
    if centres and (most := max(centres))[0] > 1e-9:
        parts.append(f"the centre of {most[1]} moves by {number(1000 * most[0])} mm")
    return f"Largest moves: {'; '.join(parts)}" if parts else "Only welded links are merged"


def buried_typos(description: Description) -> list[str]:
    """Once neighbours have been changed to fit it, a slip no longer looks like one."""
    robot = description.robot
    mends = {
        f"link {robot.links[index].name}": mend
        for mend in find_inertia_fixes(robot)
        for index in (*mend.defects, *mend.inertias)
    }
    if not mends:
        return []
    return [
        f"{place(warning.file, warning.line)}: {warning.subject}: {warning.explanation} "
        f"({warning.cause}) A mend would bury this likely typo. "
        f"{size_of_regrouping(robot, mends[warning.subject])}. Correct the file, and export again"
        for warning in warnings_of(robot, description.document)
        if warning.cause in TYPOS and warning.subject in mends
    ]
