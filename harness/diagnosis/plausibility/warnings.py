"""Gather a robot's doubts, and measure what each likely correction would change.

Each kind is sought in the robot with the earlier corrections made, so one slip gives one warning.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from harness.cases.measure import joint_scales, scaled_error
from harness.cases.states import generator, random_states
from harness.causes.definition import Cause, Kind
from harness.diagnosis.inertia_regressor import InertiaRegressor
from harness.diagnosis.plausibility import centres, inertias, joints, units
from harness.diagnosis.plausibility.surroundings import surroundings_of
from harness.diagnosis.sizes import sized
from harness.formats.fix import Place, subject_of
from harness.formats.xml_document import Document
from harness.model.floating import with_base_joints
from harness.model.frames import Array
from harness.model.placeholder_shapes import without_placeholder_shapes
from harness.model.robot import Robot
from harness.model.warning import ModelWarning, WarningId
from harness.results.records import Finding

_STATES = 32
# A link under this share of the moving mass is a token, there to please a loader. Its numbers are
# doubted only if they change some torque by as much of its peak.
_TOKEN_MASS, _TOKEN_EFFECT = 1e-3, 1e-2


def warnings_of(robot: Robot, document: Document | None = None, seed: int = 0) -> list[Finding]:
    """The document only serves to give each number's own line."""
    doubts = list(_doubts(robot, seed))
    stages = [robot]
    for doubt in doubts:
        stages.append(_corrected(stages[-1], [doubt]))
    if not doubts:
        return []
    likely = with_base_joints(stages[-1])
    links = {link.name: link for link in stages[-1].links}
    torques = list(_torques(stages, likely, seed))
    scales = joint_scales(torques[-1])
    warnings = []
    for doubt, before, after in zip(doubts, torques, torques[1:], strict=False):
        warning = _warning(doubt, robot, document)
        if doubt.inertias or doubt.origins:
            warning = sized(warning, [scaled_error(before, after, scales)], likely)
        masses = [links[name].inertia.mass for name in doubt.inertias]
        is_token = masses and max(masses) < _TOKEN_MASS * likely.moving_mass and not doubt.origins
        if not (is_token or doubt.is_weak) or (warning.error_before or 0.0) > _TOKEN_EFFECT:
            warnings.append(warning)
    return warnings


def _doubts(robot: Robot, seed: int) -> Iterator[ModelWarning]:
    robot = without_placeholder_shapes(robot)
    yield from robot.warnings
    yield from joints.limits_in_degrees(robot)
    robot = _corrected(robot, robot.warnings)
    yield from (found := list(units.millimetres(robot)))
    robot = units.without_huge_shapes(_corrected(robot, found))
    everyone = surroundings_of(robot)
    for detect in (units.grams, centres.misplaced_centres, inertias.wrong_inertias):
        yield from (found := list(detect(everyone)))
        # A guess at a centre is good enough to size a warning, and not to build others on.
        robot = _corrected(
            robot, [doubt for doubt in found if doubt.cause != WarningId.CENTRE_OUTSIDE]
        )
        links = {link.name: link for link in robot.links}
        everyone = [replace(around, link=links[around.link.name]) for around in everyone]
    yield from joints.weak_motors(robot, seed)


def _corrected(robot: Robot, doubts: Iterable[ModelWarning]) -> Robot:
    for doubt in doubts:
        numbers = {link.name: index for index, link in enumerate(robot.links)}
        robot = robot.with_inertias({numbers[name]: body for name, body in doubt.inertias.items()})
        if doubt.origins:
            moved = (
                replace(joint, origin=doubt.origins.get(joint.name, joint.origin))
                for joint in robot.joints
            )
            robot = replace(robot, joints=tuple(moved))
    return robot


def _torques(stages: list[Robot], likely: Robot, seed: int) -> Iterator[Array]:
    states = random_states(likely, _STATES, generator(seed, 13), within_limits=True)
    sweeps: dict[int, InertiaRegressor] = {}
    for stage in stages:
        tree = with_base_joints(stage)
        if id(stage.joints) not in sweeps:
            sweeps = {id(stage.joints): InertiaRegressor(tree, states)}
        yield sweeps[id(stage.joints)].torques(tree)


def _warning(doubt: ModelWarning, robot: Robot, document: Document | None) -> Finding:
    parts = {part.name: part for part in (robot.links if doubt.kind == "link" else robot.joints)}
    places = [Place.of_part(Cause(doubt.cause, Kind.WARNING), parts[name]) for name in doubt.names]
    first = Place.within(places[0].cause, parts[doubt.names[0]], document, doubt.element)
    file, line = (doubt.file, doubt.line) if doubt.line else (first.file, first.line)
    warning = Finding(
        doubt.cause.value, "", subject_of(places), None, None, doubt.remedy, doubt.evidence,
        str(file or robot.path or ""), line, blame="file", parts=[place.part for place in places],
        fails=False,
    )  # fmt: skip
    if not doubt.torque:
        return warning
    (torque, share), joint = doubt.torque, doubt.names[0]
    unit = robot.moving_joints[robot.joint_names.index(joint)].torque_unit
    return replace(
        warning, error_before=share, worst_share=share, worst_joint=joint, torque=torque,
        torque_unit=unit, joint=joint, share=share,
    )  # fmt: skip
