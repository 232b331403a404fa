"""Read MuJoCo's actuators and fixed tendons, as its USD converter writes them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.formats.usd.stage import Prim
from harness.formats.usd.unread import describe_prims
from harness.model.drives import UNBOUNDED, Actuator, MomentArms, Tendon
from harness.model.frames import IDENTITY
from harness.model.inertia import Inertia
from harness.model.names import unused_name
from harness.model.robot import Robot


def mjc_range(prim: Prim, name: str, switch: str) -> tuple[float, float]:
    """Return one of MuJoCo's ranges. Unless its switch is set, an empty one means no limit."""
    low, high = (prim.number(f"mjc:{name}:{end}", 0.0, False) for end in ("min", "max"))
    limited = prim.value(f"mjc:{switch}", "auto")
    return (low, high) if limited != "false" and low < high else UNBOUNDED


def with_mujoco_actuators(robot: Robot, prims: Sequence[Prim]) -> Robot:
    """Return the robot with the actuators and tendons among `prims`, or with them as left out."""
    joints = {joint.prim: joint.name for joint in robot.moving_joints}
    # MuJoCo's lengths count from mjc:ref, and its numbers are in the units of the stage.
    plain = [prim for prim in prims if prim.path in joints and not prim.number("mjc:ref")]
    in_si = prims[0].stage.metres == prims[0].stage.kilograms == 1
    arms: dict[str, MomentArms] = {p.path: ((joints[p.path], 1.0),) for p in plain if in_si}
    tendons, actuators, skipped = [], list(robot.actuators), []
    tendon_names: set[str] = set()
    for prim in (prim for prim in prims if prim.type == "MjcTendon"):
        if tendon := _tendon(prim, arms):
            tendons.append(replace(tendon, name=unused_name(tendon.name, tendon_names)))
            arms[prim.path] = tendon.moment_arms
        else:
            skipped.append(prim)
    drives = {drive.moment_arms: drive for drive in robot.actuators}
    taken = {drive.name for drive in robot.actuators}
    for number, prim in enumerate(prim for prim in prims if prim.type == "MjcActuator"):
        actuator = _actuator(prim, arms, robot)
        if actuator and actuator.moment_arms not in drives:
            name = unused_name(actuator.name, taken)
            actuators.append(replace(actuator, name=name, number=number))
        elif not (actuator and _same_law(actuator, drives[actuator.moment_arms])):
            skipped.append(prim)
    robot = replace(
        robot,
        tendons=tuple(tendons),
        actuators=tuple(actuators),
        left_out=(*robot.left_out, *describe_prims(skipped)),
    )
    return _with_torque_ranges(robot)


def _same_law(actuator: Actuator, drive: Actuator) -> bool:
    """Return whether an actuator only restates its joint's drive, for MuJoCo."""
    first, second = [(law.gear, *law.gain, *law.bias) for law in (actuator, drive)]
    return bool(np.allclose(first, second, rtol=1e-5, atol=0))


def _terms(prim: Prim, name: str, default: Sequence[float]) -> list[float]:
    """Return an array attribute, with zeros for any of the default's length that it lacks."""
    values = np.atleast_1d(prim.value(name, default))
    given = prim.numbers(name, values).tolist() if len(values) else []
    return [*given, *[0.0] * len(default)][: max(len(given), len(default))]


def _tendon(prim: Prim, arms: dict[str, MomentArms]) -> Tendon | None:
    path = prim.targets("mjc:path")
    indices = [int(index) for index in _terms(prim, "mjc:path:indices", ())] or range(len(path))
    factors = _terms(prim, "mjc:path:coef", ())
    is_known = all(0 <= index < len(path) and path[index] in arms for index in indices)
    if prim.value("mjc:type") != "fixed" or not (is_known and 0 < len(indices) == len(factors)):
        return None
    pairs = zip(indices, factors, strict=True)
    lengths = _terms(prim, "mjc:springlength", ()) or [-1.0]
    file, line = prim.place
    return Tendon(
        prim.label,
        tuple((arms[path[index]][0][0], factor) for index, factor in pairs),
        armature=prim.non_negative("mjc:armature"),
        damping=prim.non_negative("mjc:damping"),
        stiffness=prim.non_negative("mjc:stiffness"),
        slack=(0.0, 0.0) if set(lengths) == {-1} else (lengths[0], max(lengths)),
        line=line,
        file=file,
    )


def _actuator(prim: Prim, arms: dict[str, MomentArms], robot: Robot) -> Actuator | None:
    """Read an actuator with an affine law, on a joint or a fixed tendon. Else return None."""
    target = next(iter(prim.targets("mjc:target")), "")
    gain_terms = {"fixed": 1, "affine": 3}.get(prim.value("mjc:gainType", "fixed"))
    bias_terms = {"none": 0, "affine": 3}.get(prim.value("mjc:biasType", "none"))
    has_state = prim.value("mjc:dynType", "none") != "none"
    if target not in arms or gain_terms is None or bias_terms is None or has_state:
        return None
    gain = (*_terms(prim, "mjc:gainPrm", (1, 0, 0))[:gain_terms], 0.0, 0.0)[:3]
    bias = (*_terms(prim, "mjc:biasPrm", (0, 0, 0))[:bias_terms], 0.0, 0.0, 0.0)[:3]
    gear = _terms(prim, "mjc:gear", (1,))[0]
    if gain[0] == -bias[1] > 0 < bias[2]:  # a position servo's last term is then a damping ratio
        moved = ((_inertia_at(robot, name), gear * arm) for name, arm in arms[target])
        mass = sum(inertia / ratio**2 for inertia, ratio in moved if ratio)
        bias = (*bias[:2], -2 * bias[2] * math.sqrt(gain[0] * mass))
    controls = mjc_range(prim, "ctrlRange", "ctrlLimited")
    if share := prim.non_negative("mjc:inheritRange"):
        limits = next((joint.limits for joint in robot.joints if joint.prim == target), None)
        if limits is None:
            return None
        middle, reach = sum(limits) / 2, share * (limits[1] - limits[0]) / 2
        controls = (middle - reach, middle + reach)
    forces = mjc_range(prim, "forceRange", "forceLimited")
    file, line = prim.place
    return Actuator(prim.label, arms[target], gear, gain, bias, controls, forces, None, line, file)


def _inertia_at(robot: Robot, name: str) -> float:
    """Return a joint's entry on the diagonal of the mass matrix, with all joints at zero."""
    child, joint = next((i, j) for i, j in enumerate(robot.joints, start=1) if j.name == name)
    poses, total = {child: IDENTITY}, Inertia()
    for index in range(child, len(robot.links)):
        carrier = robot.joints[index - 1]
        if index > child and carrier.parent in poses:
            poses[index] = poses[carrier.parent] @ carrier.origin
        if index in poses:
            total += robot.links[index].inertia.moved(poses[index])
    moment = float(joint.axis @ total.about_origin @ joint.axis)
    return joint.armature + (total.mass if joint.prismatic else moment)


def _with_torque_ranges(robot: Robot) -> Robot:
    """Give each joint that has actuators of its own the torque that they can supply together."""
    ranges: dict[str, list[float]] = {}
    for actuator in robot.actuators:
        forces = np.array(UNBOUNDED)
        if actuator.gain[0] and not (any(actuator.bias) or any(actuator.gain[1:])):
            forces = np.sort(actuator.gain[0] * np.array(actuator.control_range))
        for name, arm in actuator.moment_arms:
            if ratio := actuator.gear * arm:
                torques = np.sort(ratio * np.clip(forces, *actuator.force_range))
                ranges[name] = (torques + ranges.get(name, 0.0)).tolist()
    of_mujoco = (actuator for actuator in robot.actuators if actuator.number is not None)
    driven = ranges.keys() & {name for actuator in of_mujoco for name, _ in actuator.moment_arms}
    joints = (
        replace(joint, torque_range=tuple(np.clip(ranges[joint.name], *joint.drive_range).tolist()))
        if joint.name in driven
        else joint
        for joint in robot.joints
    )
    return replace(robot, joints=tuple(joints))
