"""Compare the armature and damping of two robots' free joints."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from harness.cases.measure import joint_scales, scaled_error
from harness.cases.whole_states import whole_states
from harness.diagnosis.findings import with_size
from harness.diagnosis.two_files import causes
from harness.diagnosis.two_files.differences import Difference, Statement
from harness.diagnosis.two_files.explain import to_finding
from harness.dynamics.whole import WholeRobot
from harness.model.parts import Joint
from harness.model.robot import Robot
from harness.results.records import Finding

_STATES = 32
_UNITS = {"armature": "kg and kg m^2", "damping": "N s/m and N m s/rad"}
_USUAL_MISTAKE = (
    'A <joint type="free"> inherits the joints\' defaults, so the base is slowed as if in a fluid. '
    "Use <freejoint>, which inherits nothing."
)


def free_joint_findings(
    robots: Sequence[Robot], labels: Sequence[str], seed: int, tolerance: float
) -> Iterator[Finding]:
    """Yield a finding for each value that differs, with the force on the base as its size."""
    for links in _paired_bases(robots):
        joints = [robot.free_joint(link) for robot, link in zip(robots, links, strict=True)]
        for attribute, cause in (("armature", causes.ARMATURE), ("damping", causes.DAMPING)):
            values = [getattr(joint, attribute) for joint in joints]
            if values[0] == values[1]:
                continue
            side = int(np.argmax(values))  # this robot has a free joint to change
            robot, joint = robots[side], joints[side]
            changed = robot.with_joints(joint.name, **{attribute: values[1 - side]})
            first, second = (_statement(free_joint, attribute) for free_joint in joints)
            subject = f"the free joint of {robot.links[links[side]].name}"
            value = (values[1] - values[0], _UNITS[attribute])
            mistake = _USUAL_MISTAKE if min(values) == 0 else None
            difference = Difference(
                cause, subject, first, second, lambda same: same, value, mistake
            )
            finding = _with_force(to_finding(difference, labels), robot, changed, seed)
            if (finding.error_before or 0.0) > tolerance:
                yield finding


def _paired_bases(robots: Sequence[Robot]) -> Iterable[tuple[int, int]]:
    """Pair the floating links by name, or in order if their names differ."""
    first, second = ({robot.links[i].name: i for i in robot.floating_links} for robot in robots)
    if first.keys() == second.keys():
        return [(first[name], second[name]) for name in first]
    return zip(first.values(), second.values(), strict=False)


def _statement(joint: Joint, attribute: str) -> Statement:
    text = f"{attribute} {getattr(joint, attribute):.7g} on each of its six axes"
    return Statement.of(joint, text)


def _with_force(finding: Finding, robot: Robot, changed: Robot, seed: int) -> Finding:
    whole = WholeRobot(robot)
    q, qd, qdd, _ = whole_states(whole, _STATES, seed)
    qdd[:, whole.bases.ravel()] = 1.0  # in free fall a base needs no force to compare with
    before, after = (model.required_torque(q, qd, qdd) for model in (whole, WholeRobot(changed)))
    return with_size(finding, [scaled_error(after, before, joint_scales(before))], whole.tree)
