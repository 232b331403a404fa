"""Masses that a file leaves to the simulator, so that no two simulators need agree on them."""

from collections.abc import Iterator

from harness.cases.measure import relative_error
from harness.cases.states import generator, random_states, torque_scale
from harness.diagnosis.inertia_regressor import RegressorBackend
from harness.diagnosis.sizes import sized
from harness.formats.causes import FileCause
from harness.formats.fix import CAUSES, Place, subject_of
from harness.model.floating import with_base_joints
from harness.model.robot import Robot
from harness.results.records import Finding

_STATES = 32


def unstated_masses(robot: Robot, seed: int) -> Iterator[Finding]:
    """One for each thing that was assumed. Its size is the torque that rests on the assumption."""
    tree = with_base_joints(robot)
    groups: dict[str, list[int]] = {}
    for index, link in enumerate(tree.links):
        if link.unstated and tree.welds[index][0]:
            groups.setdefault(link.unstated.assumed, []).append(index)
    for assumed, indices in groups.items():
        links = {index: tree.links[index] for index in indices}
        otherwise = {i: link.unstated.otherwise for i, link in links.items() if link.unstated}
        states = random_states(tree, _STATES, generator(seed, 13))
        ours = RegressorBackend(tree)
        theirs = RegressorBackend(tree.with_inertias(otherwise)).inverse_dynamics(*states)
        error = relative_error(theirs, ours.inverse_dynamics(*states), torque_scale(ours))
        places = [Place.of_part(FileCause.UNSTATED_MASS, link) for link in links.values()]
        words, first = CAUSES[FileCause.UNSTATED_MASS], places[0]
        finding = Finding(
            FileCause.UNSTATED_MASS, "any simulator", subject_of(places), None, None, words.remedy,
            f"{words.explanation} We took {assumed}.", str(first.file or robot.path), first.line,
            blame="file", parts=[place.part for place in places],
        )  # fmt: skip
        yield sized(finding, [error], tree)
