"""Keep a comparison from saying more than was read. What is left out is not known to be equal."""

import re
from collections.abc import Sequence
from dataclasses import replace

from harness.model.robot import Robot
from harness.model.sources import LeftOut
from harness.results.records import Finding


def _differing(robots: Sequence[Robot]) -> list[list[LeftOut]]:
    """Return each robot's unread parts that are not known to be the same in the other."""
    first, second = ({(item.name, item.values) for item in robot.left_out} for robot in robots)
    shared = {(name, values) for name, values in first & second if values}
    return [
        [item for item in robot.left_out if (item.name, item.values) not in shared]
        for robot in robots
    ]


def unread_differences(robots: Sequence[Robot]) -> list[str]:
    """Return the names of the unread parts that are not known to be the same in both files."""
    return list(dict.fromkeys(item.name for items in _differing(robots) for item in items))


def _could_hold(item: LeftOut, finding: Finding, robot: Robot) -> bool:
    """Return whether an unread part could hold the value that seems to differ."""
    if not finding.sides or finding.cause not in item.bears_on:
        return False
    joints = [name for name in robot.joint_names if finding.subject == f"joint {name}"]
    words = re.split(r"[\s:;,=]+", f"{item.name} {item.values}")
    return not joints or joints[0].rpartition("/")[2] in words


def depends_on_unread(finding: Finding, robots: Sequence[Robot]) -> bool:
    """Return whether an unread part of either file could hold the value that seems to differ."""
    pairs = zip(robots, _differing(robots), strict=True)
    return any(_could_hold(item, finding, robot) for robot, items in pairs for item in items)


def with_unread_sides(finding: Finding, robots: Sequence[Robot]) -> Finding:
    """Return the finding without a value for any file whose unread part could hold that value."""
    if not depends_on_unread(finding, robots):
        return finding
    sides = list(finding.sides or ())
    for index, items in enumerate(_differing(robots)):
        if unread := [item for item in items if _could_hold(item, finding, robots[index])]:
            value = f"not known, because of {'; '.join(map(str, unread))}"
            sides[index] = replace(sides[index], value=value)
    return replace(
        finding,
        sides=sides,
        value=None,
        unit=None,
        slip=None,
        explanation="One file gives this in a form that we do not model. The size is without it.",
        remedy="Give it in the same form in both files",
    )
