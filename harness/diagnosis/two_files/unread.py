"""Keep a comparison from saying more than was read. What is left out is not known to be equal."""

from collections.abc import Sequence
from dataclasses import replace

from harness.model.robot import Robot
from harness.results.records import Finding


def unread_differences(robots: Sequence[Robot]) -> list[str]:
    """Return the names of the unread parts that are not known to be the same in both files."""
    first, second = ({(item.name, item.values) for item in robot.left_out} for robot in robots)
    shared = {(name, values) for name, values in first & second if values}
    items = (item for robot in robots for item in robot.left_out)
    return list(
        dict.fromkeys(item.name for item in items if (item.name, item.values) not in shared)
    )


def depends_on_unread(finding: Finding, robots: Sequence[Robot]) -> bool:
    """Return whether an unread part of either file could hold the value that seems to differ."""
    items = (item for robot in robots for item in robot.left_out)
    return bool(finding.sides) and any(finding.cause in item.bears_on for item in items)


def with_unread_sides(finding: Finding, robots: Sequence[Robot]) -> Finding:
    """Return the finding without a value for any file whose unread part could hold that value."""
    if not depends_on_unread(finding, robots):
        return finding
    sides = list(finding.sides or ())
    for index, robot in enumerate(robots):
        if unread := [item for item in robot.left_out if finding.cause in item.bears_on]:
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
