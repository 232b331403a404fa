"""Find the masses that a file leaves to the simulator, on which simulators need not agree."""

from collections.abc import Iterator
from dataclasses import replace

from harness.cases.measure import relative_error
from harness.cases.states import random_generator, random_states, torque_scale
from harness.causes import examples
from harness.causes.definition import Kind, define
from harness.diagnosis.findings import new_finding, with_size
from harness.diagnosis.regressor_backend import RegressorBackend
from harness.formats.fix import Place
from harness.model.floating import with_base_joints
from harness.model.robot import Robot
from harness.results.records import Finding

_STATES = 32

UNSTATED_MASS = define(
    "unstated-mass",
    Kind.DEFECT,
    what="The file leaves a mass, centre or inertia to the simulator.",
    why="USD and SDFormat allow that, and each simulator fills in values of its own.",
    remedy="Write each of the three",
    detection="It is read from the file, and is not confirmed by a run. Its size is the torque "
    "that depends on the values that we assumed.",
    example=examples.check(examples.sdf(inertial="")),
)


def unstated_masses(robot: Robot, seed: int) -> Iterator[Finding]:
    """Yield a finding for each kind of value that we had to assume."""
    tree = with_base_joints(robot)
    groups: dict[str, list[int]] = {}
    for index, link in enumerate(tree.links):
        if link.unstated and tree.welds[index][0]:
            groups.setdefault(link.unstated.assumed, []).append(index)
    for assumed, indices in groups.items():
        links = {index: tree.links[index] for index in indices}
        otherwise = {i: link.unstated.otherwise for i, link in links.items() if link.unstated}
        states = random_states(tree, _STATES, random_generator(seed, 13))
        ours = RegressorBackend(tree)
        theirs = RegressorBackend(tree.with_inertias(otherwise)).inverse_dynamics(*states)
        error = relative_error(theirs, ours.inverse_dynamics(*states), torque_scale(ours))
        places = [Place.of_part(UNSTATED_MASS, link) for link in links.values()]
        finding = new_finding(places, "any simulator", robot.path)
        explanation = f"{UNSTATED_MASS.what} We assumed {assumed}."
        yield with_size(replace(finding, explanation=explanation), [error], tree)
