"""Read a USD joint, with its drive, its coupling and the extensions of Newton, PhysX and MuJoCo."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from harness.errors import UnsupportedError
from harness.formats.limits import UNLIMITED, position_limits, torque_range
from harness.formats.tree import WORLD, Connection
from harness.formats.usd.stage import Prim
from harness.model.drives import Actuator
from harness.model.frames import Transform, frozen
from harness.model.parts import Joint, JointKind, Mimic
from harness.model.sources import LeftOut

DEGREE = math.pi / 180
_ALL_AXES = ("transX", "transY", "transZ", "rotX", "rotY", "rotZ")


def is_joint(prim: Prim) -> bool:
    """Return whether the prim is a UsdPhysics joint."""
    return prim.type.startswith("Physics") and prim.type.endswith("Joint")


def free_axes(prim: Prim) -> list[str]:
    """Return the joint's degrees of freedom, by their USD names such as rotX."""
    if prim.type == "PhysicsJoint":  # each axis is free unless an empty limit locks it
        spans = (
            [prim.number(f"limit:{axis}:physics:{end}", 0.0, False) for end in ("low", "high")]
            for axis in _ALL_AXES
        )
        return [axis for axis, (low, high) in zip(_ALL_AXES, spans, strict=True) if low <= high]
    motion = {"PhysicsRevoluteJoint": "rot", "PhysicsPrismaticJoint": "trans"}.get(prim.type)
    if motion is None:
        return [] if prim.type == "PhysicsFixedJoint" else list(_ALL_AXES[3:])
    if (axis := motion + str(prim.value("physics:axis", "X"))) not in _ALL_AXES:
        raise prim.error("has a physics:axis that is not X, Y or Z")
    return [axis]


class JointReader:
    """Reads one joint.

    `names` maps each joint's path to our name for it, and `body_of` finds a prim's rigid body.
    """

    def __init__(
        self, prim: Prim, names: Mapping[str, str], body_of: Callable[[Prim], Prim | None]
    ) -> None:
        self._prim, self._names, self._body_of = prim, names, body_of
        self.left_out: list[LeftOut] = []
        self._axes = free_axes(prim)
        if len(self._axes) > 1:
            raise prim.error(
                "moves along more than one axis; only revolute, prismatic and fixed joints can be "
                "represented",
                UnsupportedError,
            )
        self._is_prismatic = _is_prismatic(prim)
        stage = prim.stage
        instance = "linear" if self._is_prismatic else "angular"
        self._instance = self._axes[0] if self._axes and prim.type == "PhysicsJoint" else instance
        # The stage's units of position and of effort, in SI units.
        self._position = _position_unit(prim)
        self._effort = stage.kilograms * stage.metres ** (1 if self._is_prismatic else 2)

    def connection(self) -> Connection:
        """Return the joint, with the two bodies that it connects."""
        prim = self._prim
        file, line = prim.place
        joint = Joint(
            self._names[prim.path], JointKind.FIXED, 0, prim=prim.path, line=line, file=file
        )
        (parent, in_parent), (child, in_child) = self._end(0), self._end(1)
        if parent == child:
            raise prim.error("does not join two bodies, or a body and the world")
        joint = self._moving(joint) if self._axes else joint
        return Connection(joint, parent, child, in_parent, in_child)

    def _end(self, side: int) -> tuple[str, Transform]:
        """Return the path of body 0 or 1, and the joint's pose in that body."""
        prim = self._prim
        position = prim.numbers(f"physics:localPos{side}", (0, 0, 0))
        rotation = prim.rotation(f"physics:localRot{side}")
        if (anchor := prim.target(f"physics:body{side}")) is None:
            return WORLD, Transform(rotation, position * prim.stage.metres)
        in_world = Transform(anchor.pose.rotation @ rotation, anchor.point_in_world(position))
        body = self._body_of(anchor)
        return (body.path, body.pose.inverse() @ in_world) if body else (WORLD, in_world)

    def _first_value(self, units: Mapping[str, float], bounded: bool = True) -> float:
        """Return a value that each simulator reads from a different attribute.

        `units` gives each attribute's factor to SI. The first that is set is used, and any that
        differs from it is left out.
        """
        values = {
            key: self._prim.non_negative(key, 0.0, bounded) * factor
            for key, factor in units.items()
        }
        given = {key: value for key, value in values.items() if 0 < value < UNLIMITED}
        first = next(iter(given), "")
        for key, value in given.items():
            if not math.isclose(value, given[first], rel_tol=1e-5):
                what = f"the {key} of {self._names[self._prim.path]}"
                self.left_out.append(LeftOut(what, f"{what}, which differs from its {first}"))
        return given.get(first, 0.0)

    def _moving(self, joint: Joint) -> Joint:
        prim, effort, position = self._prim, self._effort, self._position
        physx = f"physxJointAxis:{self._instance}"
        in_radians = effort / (position if self._is_prismatic else 1.0)
        armatures = ["newton:armature", f"{physx}:armature", "physxJoint:armature", "mjc:armature"]
        dampings = ["newton:damping", f"{physx}:viscousFrictionCoefficient"]
        frictions = ["newton:friction", f"{physx}:dynamicFrictionEffort", "mjc:frictionloss"]
        frictions.append(f"{physx}:staticFrictionEffort")
        speeds = [
            "newton:velocityLimit",
            f"{physx}:maxJointVelocity",
            "physxJoint:maxJointVelocity",
        ]
        max_effort = self._max_effort() or prim.number("urdf:limit:effort", 0.0, False)

        return replace(
            joint,
            kind=JointKind.PRISMATIC if self._is_prismatic else JointKind.REVOLUTE,
            axis=frozen(np.eye(3)["XYZ".index(self._axes[0][-1])]),
            armature=self._first_value(dict.fromkeys(armatures, in_radians)),
            damping=self._first_value(
                dict.fromkeys(dampings, effort / position) | {"mjc:damping": in_radians}
            ),
            friction=self._first_value(dict.fromkeys(frictions, effort)),
            max_speed=self._first_value(dict.fromkeys(speeds, position), bounded=False) or None,
            limits=self._limits(),
            torque_range=torque_range(max_effort),
            mimic=self._mimic(joint),
        )

    def _limits(self) -> tuple[float, float] | None:
        names = ["physics:lowerLimit", "physics:upperLimit"]
        if self._prim.type == "PhysicsJoint":
            names = [f"limit:{self._instance}:physics:{end}" for end in ("low", "high")]
        lower = self._prim.number(names[0], -math.inf, False) * self._position
        upper = self._prim.number(names[1], math.inf, False) * self._position
        if lower >= upper:
            what = f"the empty range that may lock joint {self._names[self._prim.path]}"
            self.left_out.append(LeftOut(what, f"{what}: it moves freely"))
        return position_limits(lower, upper)

    def _drive_value(self, name: str, bounded: bool = True) -> float:
        if f"PhysicsDriveAPI:{self._instance}" not in self._prim.schemas:
            return 0.0
        return self._prim.number(f"drive:{self._instance}:physics:{name}", 0.0, bounded)

    def _max_effort(self) -> float:
        return self._drive_value("maxForce", bounded=False) * self._effort

    def servo(self, joint: Joint) -> Actuator | None:
        """Return the joint's drive, if any.

        Its control is the target position, or the target velocity if it has no stiffness.
        """
        per_unit = self._effort / self._position
        kp, kv = (self._drive_value(name, False) * per_unit for name in ("stiffness", "damping"))
        kind = self._prim.value(f"drive:{self._instance}:physics:type", "force")
        feedforward = kv * self._drive_value("targetVelocity") * self._position
        if not (joint.moves and (kp or kv)):
            return None
        if kind != "force" or not 0 <= min(kp, kv) <= max(kp, kv) < math.inf:
            self.left_out.append(LeftOut(f"the {kind} drive of {joint.name}"))
            return None
        _, max_effort = torque_range(self._max_effort())
        servo = Actuator.position_servo(joint.name, kp, kv, max_effort)
        servo = replace(servo, line=joint.line, file=joint.file)
        return (
            replace(servo, bias=(feedforward, -kp, -kv))
            if kp
            else replace(servo, gain=(kv, 0.0, 0.0))
        )

    def _mimic(self, joint: Joint) -> Mimic | None:
        prim, couplings = self._prim, []
        leader = prim.target("newton:mimicJoint")
        factors = prim.number("newton:mimicCoef1", 1.0), prim.number("newton:mimicCoef0")
        if prim.value("newton:mimicEnabled", True) and leader:
            couplings.append((leader, factors[0], factors[1] * self._position))
        for schema in prim.schemas:
            kind, _, axis = schema.partition(":")
            name = f"physxMimicJoint:{axis}"
            if kind == "PhysxMimicJointAPI" and (leader := prim.target(f"{name}:referenceJoint")):
                # Its law is q + gearing * leader + offset = 0, in the stage's units.
                prim.value(f"{name}:referenceJointAxis")  # to count it as read
                ratio = -prim.number(f"{name}:gearing", 1.0) * self._position
                offset = -prim.number(f"{name}:offset") * self._position
                couplings.append((leader, ratio / _position_unit(leader), offset))
        if not couplings:
            return None
        leader, multiplier, offset = couplings[0]
        if leader.path not in self._names:
            raise prim.error(f"mimics {leader.path}, which is not a joint of the robot")
        matches = (
            other is leader and np.allclose(rest, (multiplier, offset))
            for other, *rest in couplings
        )
        if not all(matches):
            what = f"a second coupling of {joint.name}"
            self.left_out.append(LeftOut(what, f"{what}, which differs from its first"))
        return Mimic(self._names[leader.path], multiplier, offset, line=joint.line, file=joint.file)


def _is_prismatic(joint: Prim) -> bool:
    return any(axis.startswith("trans") for axis in free_axes(joint))


def _position_unit(joint: Prim) -> float:
    return joint.stage.metres if _is_prismatic(joint) else DEGREE
