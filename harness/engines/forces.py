"""Set-up and suspects for any engine that is not given a file's actuators, springs or tendons.

A plain servo goes to the engine's own. For any other law, the code defines a function whose
torques the user adds to each step, and so does the adapter.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from harness.engines.causes import EngineCause
from harness.engines.setting import Setting, Use
from harness.engines.suspect import Evidence, Suspect
from harness.formats.description import Format
from harness.formats.fix import Cause, Place
from harness.model.drives import Actuator, MomentArms
from harness.model.robot import Robot
from harness.model.servos import Servo

ACTUATORS = Setting(
    EngineCause.ACTUATORS_UNSET,
    "It does not get the file's actuators, so the set-up adds them.",
    "",
)
SPRINGS = Setting(
    EngineCause.SPRINGS_IGNORED,
    "The engine does not get the file's joint springs, or its tendons' springs and damping.",
    """
    springs = $springs  # levers by joint, stiffness, slack range, damping
    def spring_torques(q, qd):  # add these to each step's torques; joints are in the file's order
        torques = numpy.zeros(len(q))
        for levers, stiffness, slack, damping in springs:
            length, speed = (sum(arm * x[j] for j, arm in levers.items()) for x in (q, qd))
            pull = stiffness * (length - numpy.clip(length, *slack)) + damping * speed
            for j, arm in levers.items():
                torques[j] -= arm * pull
        return torques
    """,
    use=Use.REMEDY,
)
CAUSES: dict[str, Cause] = {
    EngineCause.NO_GRAVITY_COMPENSATION: Cause(
        "The engine has no gravcomp.", "Add the holding torque of these bodies in your controller"
    ),
    EngineCause.NO_FREE_BODIES: Cause(
        "The engine loads a file as one body, which floats as a whole or not at all.",
        "Load each floating body from a file of its own; the error after is with them held",
    ),
    EngineCause.NO_TENDON_ARMATURE: Cause(
        "The engine cannot represent a tendon's armature.", "Compare on the variant without it"
    ),
}

LOADER_DIFFERS = Cause(
    "The engine's loader takes something in this file otherwise than its format defines.",
    "Give it the file as URDF, which it loads right",
)
NO_ARMATURE = Cause(
    "The engine cannot represent armature (reflected motor inertia).",
    "Compare on the variant without armature, robot.without_armature()",
)
NO_FRICTION = Cause(
    "The engine ignores the file's joint friction, and has no Coulomb friction to set.",
    "Add -friction * sign(speed) in your controller; the error after is without friction",
)

_SERVOS = Setting(
    "",
    "",
    """
    servos = $servos  # control, joint, kp, kv, most torque, control range, gain, bias
    def servo_targets(controls):  # for each servo: its joint, position and speed
        for control, j, kp, kv, _, (least, most), gain, bias in servos:
            push = gain * min(max(float(controls[control]), least), most) + bias
            yield (j, push / kp, 0.0) if kp else (j, 0.0, push / kv)
    """,
)
_LAWS = Setting(
    "",
    "",
    """
    laws = $laws  # control, levers by joint, gain, bias, control range, force range
    def actuator_torques(controls, q, qd):  # add these to each step's torques
        torques = numpy.zeros(len(q))
        for control, levers, gain, bias, control_range, force_range in laws:
            state = [1, *(sum(arm * x[j] for j, arm in levers.items()) for x in (q, qd))]
            force = numpy.dot(gain, state) * numpy.clip(controls[control], *control_range)
            for j, arm in levers.items():
                torques[j] += arm * numpy.clip(force + numpy.dot(bias, state), *force_range)
        for j, drive_range in $drive_ranges.items():
            torques[j] = numpy.clip(torques[j], *drive_range)
        return torques
    """,
)


def for_rotors(armature: Setting) -> Setting:
    """An engine's code for armature, as the remedy for a URDF's rotor inertia."""
    sentence = "The engine does not read the armature that drake:rotor_inertia gives."
    return replace(armature, id=EngineCause.ROTOR_INERTIA, sentence=sentence, use=Use.REMEDY)


def _by_index(robot: Robot, moment_arms: MomentArms, gear: float = 1.0) -> dict[int, float]:
    arms: dict[int, float] = {}
    for name, lever in moment_arms:
        index = robot.joint_names.index(name)
        arms[index] = arms.get(index, 0.0) + gear * lever
    return arms


def actuator_setting(
    robot: Robot, servos: Sequence[Servo] = (), servo_code: Sequence[str] = ()
) -> list[Setting]:
    """`servos` go to the engine's own, through the `set_servos` that `servo_code` defines."""
    if not robot.actuators:
        return []
    lines = [
        f"# Controls are in the order {[actuator.name for actuator in robot.actuators]!a}.",
        "inf = numpy.inf",
    ]
    if servos:
        lines += [*_SERVOS.bound(servos=[tuple(servo) for servo in servos]).lines, *servo_code]
    native = {servo.control for servo in servos}
    others = {index: one for index, one in enumerate(robot.actuators) if index not in native}
    if others:
        laws = [(control, *_law(robot, actuator)) for control, actuator in others.items()]
        driven = (
            index for other in others.values() for index in _by_index(robot, other.moment_arms)
        )
        ranges = {index: robot.moving_joints[index].drive_range for index in driven}
        clipped = {index: ends for index, ends in ranges.items() if min(map(abs, ends)) < math.inf}
        lines += _LAWS.bound(laws=laws, drive_ranges=clipped).lines
    return [replace(ACTUATORS, code="\n".join(lines))]


def _law(robot: Robot, actuator: Actuator) -> tuple[object, ...]:
    moment_arms = _by_index(robot, actuator.moment_arms, actuator.gear)
    return moment_arms, actuator.gain, actuator.bias, actuator.control_range, actuator.force_range


def suspects_in(evidence: Evidence, has_armature: bool = True) -> list[Suspect]:
    """An engine that has no armature at all has its own suspect for a tendon's."""
    robot, suspects = evidence.robot, []
    if robot.has_springs:
        joints = enumerate(robot.moving_joints)
        springs = [
            ({j: 1.0}, one.stiffness, (one.rest,) * 2, 0.0) for j, one in joints if one.stiffness
        ]
        pulling = [tendon for tendon in robot.tendons if tendon.stiffness or tendon.damping]
        springs += [
            (_by_index(robot, tendon.moment_arms), tendon.stiffness, tendon.slack, tendon.damping)
            for tendon in pulling
        ]
        places = evidence.joints(SPRINGS.id, lambda joint: joint.stiffness)
        places += tuple(
            Place(SPRINGS.id, "tendon", tendon.name, tendon.file, tendon.line) for tendon in pulling
        )
        suspects.append(Suspect(places, code_values=(("springs", springs),)))
    if robot.has_gravity_compensation:
        gravity_compensated = (link for link in robot.links if link.gravity_compensated.mass)
        places = tuple(
            Place.of_part(EngineCause.NO_GRAVITY_COMPENSATION, link) for link in gravity_compensated
        )
        suspects.append(Suspect(places, adjust_reference=Robot.without_gravity_compensation))
    if has_armature and (places := geared_tendons(robot, EngineCause.NO_TENDON_ARMATURE)):
        suspects.append(Suspect(places, adjust_reference=_without_tendon_armature))
    return suspects


def geared_tendons(robot: Robot, cause: str) -> tuple[Place, ...]:
    geared = (tendon for tendon in robot.tendons if tendon.armature)
    return tuple(Place(cause, "tendon", tendon.name, tendon.file, tendon.line) for tendon in geared)


def _without_tendon_armature(robot: Robot) -> Robot:
    return replace(robot, tendons=robot.without_armature().tendons)


def armature_refusal(title: str, robot: Robot) -> str:
    """For an engine that has none."""
    if not robot.has_armature:
        return ""
    return (
        f"{robot.name} has armature, which {title} cannot represent; use "
        "robot.without_armature(), or --no-armature, on every backend that you compare"
    )


def no_armature_suspects(evidence: Evidence) -> list[Suspect]:
    geared = evidence.joints(EngineCause.NO_ARMATURE, lambda joint: joint.armature)
    geared += geared_tendons(evidence.robot, EngineCause.NO_ARMATURE)
    return [Suspect(geared, adjust_reference=Robot.without_armature)] if geared else []


def no_friction_suspects(evidence: Evidence) -> list[Suspect]:
    rubbing = evidence.joints(
        EngineCause.FRICTION_IGNORED, lambda joint: joint.friction, "dynamics"
    )
    return (
        [Suspect(rubbing, adjust_reference=partial(Robot.with_joints, friction=0.0))]
        if rubbing
        else []
    )


def free_body_suspects(robot: Robot) -> list[Suspect]:
    """For an engine that is given one body, which floats as a whole or not at all."""
    if not robot.floating_links or robot.floats_as_one_body:
        return []
    loose = (
        Place.of_part(EngineCause.NO_FREE_BODIES, robot.links[index])
        for index in robot.floating_links
    )
    return [Suspect(tuple(loose), adjust_reference=Robot.with_fixed_base)]


def coupling_suspects(evidence: Evidence, **values: object) -> list[Suspect]:
    """For an engine that ignores them. `values` are for its setting named mimic."""
    places = tuple(
        Place(EngineCause.MIMIC, "joint", joint.name, joint.mimic.file, joint.mimic.line)
        for joint in evidence.robot.moving_joints
        if joint.mimic
    )
    return [Suspect(places, code_values=tuple(values.items()))] if places else []


def couplings_by_index(robot: Robot) -> list[tuple[int, int, float, float]]:
    """Follower, leader, multiplier and offset."""
    return [
        (index, robot.joint_names.index(mimic.joint), mimic.multiplier, mimic.offset)
        for index, joint in enumerate(robot.moving_joints)
        if (mimic := joint.mimic)
    ]


def armatures_by_name(robot: Robot) -> dict[str, float]:
    return {joint.name: float(joint.armature) for joint in robot.moving_joints if joint.armature}


def rotor_suspects(evidence: Evidence) -> list[Suspect]:
    """For an engine that has armature, and does not read drake:rotor_inertia."""
    places = evidence.joints(EngineCause.ROTOR_INERTIA, lambda joint: joint.rotor_inertia)
    armatures = armatures_by_name(evidence.robot)
    return [Suspect(places, code_values=(("armatures", armatures),))] if places else []


def lost_armature_suspects(evidence: Evidence) -> list[Suspect]:
    """For an engine whose MJCF loader drops some armature."""
    places = evidence.joints(EngineCause.ARMATURE_IGNORED, lambda joint: joint.armature)
    if evidence.description.format is not Format.MJCF or not places:
        return []
    armatures = evidence.robot.joint_values("armature").tolist()
    return [Suspect(places, code_values=(("armatures", armatures),))]
