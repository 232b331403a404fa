"""What Newton's Featherstone solver cannot do with a robot, and what its loaders miss."""

import math
from dataclasses import replace

import numpy as np

from harness.engines import forces
from harness.engines.causes import EngineCause
from harness.engines.suspect import Evidence, Suspect
from harness.formats.description import Format
from harness.formats.fix import Cause, Place
from harness.model.coupling import coupling_of
from harness.model.drives import UNBOUNDED
from harness.model.robot import Robot
from harness.model.servos import plain_servos

_SERVO_UNLIMITED = "servo-unlimited"
_STAGE_UNITS = "stage-units"
CAUSES = forces.CAUSES | {
    EngineCause.FRICTION_IGNORED: forces.NO_FRICTION,
    _SERVO_UNLIMITED: Cause(
        "The engine's servos ignore their torque limits.",
        "Clip the torque in your controller; the error after is without the limits",
    ),
    _STAGE_UNITS: Cause(
        "The engine takes a stage's numbers as metres and kilograms, whatever its units.",
        "Save the stage in metres and kilograms, or export it",
    ),
    EngineCause.LOADER_DIFFERS: forces.LOADER_DIFFERS,
}


def suspects_in(evidence: Evidence) -> list[Suspect]:
    robot, format_ = evidence.robot, evidence.description.format
    suspects = [*forces.no_friction_suspects(evidence), *forces.suspects_in(evidence)]
    suspects += _unlimited_servos(robot)
    armatures = (("armatures", robot.joint_values("armature").tolist()),)
    suspects += [replace(one, code_values=armatures) for one in forces.rotor_suspects(evidence)]
    if format_ not in (Format.MJCF, Format.USD):
        return suspects
    if geared := evidence.joints(EngineCause.ARMATURE_IGNORED, lambda joint: joint.armature):
        suspects.append(Suspect(geared, code_values=armatures))
    if damped := evidence.joints("damping-ignored", lambda joint: joint.damping):
        dampings = robot.joint_values("damping").tolist()
        suspects.append(Suspect(damped, code_values=(("dampings", dampings),)))
    suspects += forces.coupling_suspects(evidence, couplings=_to_free_joints(robot))
    cause = EngineCause.LOADER_DIFFERS if evidence.description.units == (1, 1) else _STAGE_UNITS
    return [*suspects, Suspect((Place(cause),), as_urdf=True)]


def _to_free_joints(robot: Robot) -> list[tuple[int, int, float, float]]:
    """Follower, leader, multiplier and offset, with no chains: a leader may not follow."""
    coupling = coupling_of(robot)
    rows = []
    for follower in coupling.followers:
        column = int(np.abs(coupling.basis[follower]).argmax())
        factors = float(coupling.basis[follower, column]), float(coupling.offset[follower])
        rows.append((int(follower), int(coupling.free[column]), *factors))
    return rows


def _unlimited_servos(robot: Robot) -> list[Suspect]:
    limited = [servo for servo in plain_servos(robot) if servo.max_torque < math.inf]

    def gravity_compensated(robot: Robot) -> Robot:
        actuators = list(robot.actuators)
        for servo in limited:
            actuators[servo.control] = replace(actuators[servo.control], force_range=UNBOUNDED)
            robot = robot.with_joints(robot.joint_names[servo.joint], drive_range=UNBOUNDED)
        return replace(robot, actuators=tuple(actuators))

    own = (robot.actuators[servo.control] for servo in limited)
    places = tuple(Place(_SERVO_UNLIMITED, "actuator", one.name, one.file, one.line) for one in own)
    return [Suspect(places, adjust_reference=gravity_compensated)] if places else []
