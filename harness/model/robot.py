"""An immutable tree of links and joints.

A backend sees only that tree, on a fixed base and with every joint independent. Couplings,
actuators, springs and a floating base are recorded too, for `dynamics/whole.py`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from harness.errors import InputError, join_names, unknown_name
from harness.model.dh import DhTable
from harness.model.drives import UNBOUNDED, Actuator, Tendon
from harness.model.frames import IDENTITY, Array, Transform, joint_motion
from harness.model.inertia import Inertia, tensor_from
from harness.model.parts import Joint, Link
from harness.model.warning import ModelWarning

STANDARD_GRAVITY = (0.0, 0.0, -9.81)
MAX_JOINTS = 1000

JointValue = Literal[
    "armature", "damping", "friction", "stiffness", "rest", "gravcomp_via_actuator"
]


@dataclass(frozen=True)
class Provenance:
    """Where one value comes from, or why it had to be assumed."""

    subject: str
    source: str
    assumed: bool


@dataclass(frozen=True)
class PublishedTorque:
    """A holding torque as a paper prints it: text, so that its digits are known."""

    source: str
    q: tuple[float, ...]
    gravity: tuple[float, ...]
    payload: float
    torque: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """`links[0]` is the base and `joints[i]` carries `links[i + 1]`, in depth-first order."""

    name: str
    links: tuple[Link, ...]
    joints: tuple[Joint, ...]
    gravity: tuple[float, ...] = STANDARD_GRAVITY  # m/s^2, in the base frame
    path: Path | None = None
    description: str = ""
    dh: DhTable | None = None
    poses: tuple[tuple[str, tuple[float, ...]], ...] = ()
    published: tuple[PublishedTorque, ...] = ()
    provenance: tuple[Provenance, ...] = ()
    left_out: tuple[str, ...] = ()  # what the file holds and this model does not
    notes: tuple[str, ...] = ()  # choices that were made in reading the file
    tendons: tuple[Tendon, ...] = ()
    actuators: tuple[Actuator, ...] = ()
    free_root: bool = False  # `links[0]` floats, although the file does not say so
    time_step: float | None = None  # s, if the file gives one
    warnings: tuple[ModelWarning, ...] = ()  # those that only the file's text can raise
    single_precision: bool = False  # whether its file stores only seven digits

    def __repr__(self) -> str:
        return f"<Robot {self.name!r}, {self.dof} joints>"

    @cached_property
    def moving_joints(self) -> tuple[Joint, ...]:
        return tuple(joint for joint in self.joints if joint.moves)

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The moving joints, in the order of every vector."""
        return tuple(joint.name for joint in self.moving_joints)

    @cached_property
    def dof(self) -> int:
        return len(self.moving_joints)

    def joint_values(self, attribute: JointValue) -> Array:
        """One numeric attribute of every moving joint; an absent limit is infinite."""
        values = (getattr(joint, attribute) for joint in self.moving_joints)
        return np.array([math.inf if value is None else value for value in values], dtype=float)

    @cached_property
    def floating_links(self) -> tuple[int, ...]:
        children = (index for index, joint in enumerate(self.joints, start=1) if joint.floats)
        return (0,) if self.free_root else tuple(children)

    @property
    def floats_as_one_body(self) -> bool:
        """Whether there is one floating base, and every moving joint rides on it."""
        if len(self.floating_links) != 1:
            return False
        (base,) = self.floating_links
        riding = self.carried_by(base)
        return all(joint.parent in riding for joint in self.moving_joints)

    @property
    def has_couplings(self) -> bool:
        return any(joint.mimic for joint in self.moving_joints)

    @property
    def has_springs(self) -> bool:
        """Of joints or tendons; a tendon's damping counts."""
        pulling = any(tendon.stiffness or tendon.damping for tendon in self.tendons)
        return pulling or any(joint.stiffness for joint in self.moving_joints)

    @property
    def has_feedback(self) -> bool:
        """Whether a servo or spring pushes back on position or speed."""
        return self.has_springs or any(actuator.has_feedback for actuator in self.actuators)

    @property
    def has_gravity_compensation(self) -> bool:
        return any(link.gravity_compensated.mass for link in self.links)

    @property
    def features_beyond_rigid_tree(self) -> list[str]:
        """What this robot has that a backend's rigid-body dynamics leaves out."""
        floating = join_names(self.links[index].name for index in self.floating_links)
        followers = join_names(joint.name for joint in self.moving_joints if joint.mimic)
        sprung = join_names(joint.name for joint in self.moving_joints if joint.stiffness)
        rotors = join_names(joint.name for joint in self.moving_joints if joint.rotor_inertia)
        servos = sum(not actuator.is_direct_motor for actuator in self.actuators)
        present = {
            f"the freedom of the floating base {floating}: it is held fixed": floating,
            f"the coupling of {followers}: each joint moves by itself": followers,
            f"the springs of {sprung}": sprung,
            f"the drake:rotor_inertia of {rotors}": rotors,
            f"{len(self.tendons)} fixed tendon(s)": self.tendons,
            "gravity compensation": self.has_gravity_compensation,
            f"the gears and control laws of {servos} actuator(s)": servos,
        }
        return [what for what, found in present.items() if found]

    @property
    def is_rigid_tree(self) -> bool:
        """Whether rigid-body dynamics, with damping and friction, is all that there is to it."""
        acting = self.actuators or self.tendons or self.has_springs or self.has_gravity_compensation
        return not (acting or self.floating_links or self.has_couplings)

    @property
    def remarks(self) -> list[str]:
        """What to say beside any rigid-body result for this robot."""
        absent = (*self.features_beyond_rigid_tree, *self.left_out)
        return [*self.notes, *(f"left out: {item}" for item in absent)]

    @cached_property
    def in_one_branch(self) -> Array:
        """For each pair of moving joints (n, n), whether one carries the other or is the other."""
        carriers = [np.zeros(self.dof)]
        numbers = iter(np.eye(self.dof))
        for joint in self.joints:
            carriers.append(carriers[joint.parent] + (next(numbers) if joint.moves else 0))
        rows = np.array(
            [row for row, joint in zip(carriers[1:], self.joints, strict=True) if joint.moves]
        )
        return np.maximum(rows, rows.T)

    @property
    def torque_ranges(self) -> Array:
        """The lowest and the highest torque (n, 2) that each joint's motors can give."""
        return np.array([joint.torque_range for joint in self.moving_joints])

    @property
    def has_armature(self) -> bool:
        return any(joint.armature for joint in self.moving_joints)

    @property
    def has_losses(self) -> bool:
        return any(joint.damping or joint.friction for joint in self.moving_joints)

    def joint_losses(self, qd: Array) -> Array:
        """The torque that viscous damping and Coulomb friction take at these speeds."""
        return self.joint_values("damping") * qd + self.joint_values("friction") * np.sign(qd)

    @cached_property
    def welds(self) -> tuple[tuple[int, Transform], ...]:
        """For each link, the base or jointed link that it is welded to, and its pose there."""
        welds = [(0, IDENTITY)]
        for index, joint in enumerate(self.joints, start=1):
            anchor, pose = welds[joint.parent]
            welds.append((index, IDENTITY) if joint.moves else (anchor, pose @ joint.origin))
        return tuple(welds)

    @cached_property
    def welded_inertias(self) -> dict[int, Inertia]:
        """The inertia of each rigid group of links, by the index and in the frame of its first."""
        inertias: dict[int, Inertia] = {}
        for link, (anchor, pose) in zip(self.links, self.welds, strict=True):
            inertias[anchor] = inertias.get(anchor, Inertia()) + link.inertia.moved(pose)
        return inertias

    @property
    def moving_mass(self) -> float:
        return sum(body.mass for anchor, body in self.welded_inertias.items() if anchor)

    @property
    def reach(self) -> float:
        """A length typical of the robot: its longest path of joint offsets, at least 1 cm."""
        lengths = [0.0]
        for joint in self.joints:
            lengths.append(lengths[joint.parent] + math.hypot(*joint.origin.translation))
        ends = (math.hypot(*link.inertia.com) for link in self.links)
        return max(0.01, *(length + end for length, end in zip(lengths, ends, strict=True)))

    def link_index(self, name: str | None = None) -> int:
        """The named link; by default the tool, the last of the links farthest from the base."""
        names = [link.name for link in self.links]
        if name is None:
            depths = [(0, 0)]
            for joint in self.joints:
                moving, total = depths[joint.parent]
                depths.append((moving + joint.moves, total + 1))
            return max(range(len(names)), key=lambda index: (depths[index], index))
        if name not in names:
            raise InputError(f"{self.name}: {unknown_name('link', name, names)}")
        return names.index(name)

    def link_poses(self, q: Array) -> Array:
        """World poses (samples, links, 4, 4) at joint positions (samples, n)."""
        poses = [np.tile(np.eye(4), (len(q), 1, 1))]
        positions = iter(q.T)
        for joint in self.joints:
            pose = poses[joint.parent] @ joint.origin.matrix
            if joint.moves:
                pose = pose @ joint_motion(joint.axis, joint.prismatic, next(positions))
            poses.append(pose)
        return np.stack(poses, axis=1)

    def with_inertias(self, inertias: Mapping[int, Inertia]) -> "Robot":
        links = (
            replace(link, inertia=inertias.get(index, link.inertia))
            for index, link in enumerate(self.links)
        )
        return replace(self, links=tuple(links))

    def with_joints(self, only: str | None = None, **changes: Any) -> "Robot":
        """A copy with these attributes set on the joint named `only`, or on every joint."""
        joints = (
            replace(joint, **changes) if only in (None, joint.name) else joint
            for joint in self.joints
        )
        return replace(self, joints=tuple(joints))

    def without_armature(self) -> "Robot":
        """The variant that PyBullet and URDF can represent."""
        tendons = tuple(replace(tendon, armature=0.0) for tendon in self.tendons)
        return replace(self.with_joints(armature=0.0), tendons=tendons)

    def with_rotors(self) -> "Robot":
        """With the rotor inertia counted as armature, as `check`, `compare` and `export` do."""
        joints = (
            replace(joint, armature=joint.armature + joint.rotor_inertia) for joint in self.joints
        )
        return replace(self, joints=tuple(joints))

    def with_fixed_base(self) -> "Robot":
        return replace(self.with_joints(floats=False), free_root=False)

    def without_gravity_compensation(self) -> "Robot":
        return replace(
            self, links=tuple(replace(link, gravity_compensated=Inertia()) for link in self.links)
        )

    def without_forces(self) -> "Robot":
        """A copy without actuators, tendons, springs or gravity compensation."""
        bare = self.without_gravity_compensation().with_joints(stiffness=0.0, drive_range=UNBOUNDED)
        return replace(bare, actuators=(), tendons=())

    def with_gravity(self, gravity: ArrayLike) -> "Robot":
        """A copy under this gravity vector (m/s^2, base frame)."""
        return replace(self, gravity=tuple(_finite("gravity", gravity, [(3,)]).tolist()))

    def with_payload(
        self,
        mass: float,
        com: ArrayLike = (0.0, 0.0, 0.0),
        inertia: ArrayLike = (0.0, 0.0, 0.0),
        link: str | None = None,
    ) -> "Robot":
        """A copy that carries a point mass or rigid body, given in the tool's frame or `link`'s.

        `inertia` is about `com`: (xx, yy, zz), (xx, yy, zz, xy, xz, yz) or a 3x3 matrix.
        """
        payload = Inertia(
            float(_finite("payload mass", mass, [()])),
            _finite("payload com", com, [(3,)]),
            tensor_from(_finite("payload inertia", inertia, [(3,), (6,), (3, 3)])),
        )
        if payload.mass < 0 or not payload.is_possible:
            raise InputError("a payload needs a mass of zero or more and a possible inertia")
        index = self.link_index(link)
        return self.with_inertias({index: self.links[index].inertia + payload})

    def carried_by(self, link: int) -> set[int]:
        """That link, and every one beyond it."""
        carried = {link}
        for index, joint in enumerate(self.joints, start=1):
            if joint.parent in carried:
                carried.add(index)
        return carried

    def rigid_body_only(self) -> "Robot":
        """What a backend computes: a copy with only the tree's inertias and armature."""
        bare = self.without_forces().with_fixed_base()
        bare = bare.with_joints(damping=0.0, friction=0.0, limits=None, mimic=None)
        return replace(bare, links=tuple(replace(link, shapes=()) for link in bare.links))


def _finite(what: str, values: ArrayLike, shapes: list[tuple[int, ...]]) -> Array:
    wanted = f"{what} must be finite, with shape {' or '.join(map(str, shapes))}; got {values!r}"
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if array.shape not in shapes or not np.isfinite(array).all():
        raise InputError(wanted)
    return array
