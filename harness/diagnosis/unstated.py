"""Find what a file leaves open or states in two ways, and size it by the other reading."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from harness.cases.measure import relative_error
from harness.cases.states import random_generator, random_states, torque_scale
from harness.causes.definition import Cause
from harness.diagnosis.findings import new_finding, with_size
from harness.diagnosis.regressor_backend import RegressorBackend
from harness.formats.fix import Place
from harness.model.floating import with_base_joints
from harness.model.frames import Transform
from harness.model.parts import Unstated
from harness.model.robot import Robot
from harness.results.records import ANY_SIMULATOR, Finding

_STATES = 32
_ROUND_OFF = 1e-6  # of a file in single precision


def unstated_masses(robot: Robot, seed: int) -> Iterator[Finding]:
    """Yield a finding for each kind of value that we had to assume or to choose."""
    tree = with_base_joints(robot)
    groups: dict[tuple[Cause, str], dict[int, Unstated]] = {}
    for index, link in enumerate(tree.links):
        if (record := link.unstated) and (tree.welds[index][0] or record.turn is not None):
            groups.setdefault((record.cause, record.assumed), {})[index] = record
    for (cause, assumed), records in groups.items():
        places = [Place.of_part(cause, tree.links[index]) for index in records]
        finding = new_finding(places, ANY_SIMULATOR, robot.path)
        finding = replace(finding, explanation=f"{cause.what} We assumed {assumed}.")
        states = random_states(tree, _STATES, random_generator(seed, 13))
        ours, other = RegressorBackend(tree), RegressorBackend(_read_otherwise(tree, records))
        torques = ours.inverse_dynamics(*states), other.inverse_dynamics(*states)
        error = relative_error(torques[1], torques[0], max(map(torque_scale, (ours, other))))
        # Two readings that happen to be equal say nothing about a third, so they give no size.
        yield with_size(finding, [error], tree) if error.size > _ROUND_OFF else finding


def _read_otherwise(tree: Robot, records: Mapping[int, Unstated]) -> Robot:
    """Return the robot with the other reading of these links, which are given by index."""
    joints = list(tree.joints)
    for index, record in records.items():
        if record.turn is not None:
            joint = joints[index - 1]
            joints[index - 1] = replace(joint, origin=Transform(record.turn) @ joint.origin)
    inertias = {index: record.otherwise for index, record in records.items()}
    return replace(tree, joints=tuple(joints)).with_inertias(inertias)
