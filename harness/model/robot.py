"""An immutable fixed-base tree of links and joints."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from harness.errors import InputError, unknown_name
from harness.model.dh import DhTable
from harness.model.frames import IDENTITY, Array, Transform, frozen, joint_motion
from harness.model.inertia import Inertia, tensor_from
from harness.model.shapes import Shape

STANDARD_GRAVITY = (0.0, 0.0, -9.81)
ANY_TORQUE = (-math.inf, math.inf)
MAX_JOINTS = 1000


@dataclass(frozen=True, eq=False)
class Link:
    name: str
    inertia: Inertia = field(default_factory=Inertia)  # in the link frame
    shapes: tuple[Shape, ...] = ()
    line: int | None = None
    file: Path | None = None  # if not the robot's own
    inside_body: str = ""  # the file's body, if we put this link between two of its joints


@dataclass(frozen=True)
class Mimic:
    joint: str
    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class Joint:
    name: str
    kind: str  # revolute, prismatic or fixed
    parent: int  # index into Robot.links
    origin: Transform = IDENTITY  # the child link's frame in the parent's, at position zero
    axis: Array = field(default_factory=lambda: frozen([0, 0, 1]))  # unit, in the child's frame
    armature: float = 0.0  # kg m^2 or kg, added to the mass matrix's diagonal
    damping: float = 0.0  # N m s/rad or N s/m
    friction: float = 0.0  # Coulomb, N m or N
    limits: tuple[float, float] | None = None  # rad or m
    torque_range: tuple[float, float] = ANY_TORQUE  # N m or N; (0, 0) without a motor
    max_speed: float | None = None  # rad/s or m/s
    mimic: Mimic | None = None
    floats: bool = False  # the file leaves the child free, and we hold it fixed
    line: int | None = None
    file: Path | None = None  # if not the robot's own

    @property
    def moves(self) -> bool:
        return self.kind != "fixed"

    @property
    def prismatic(self) -> bool:
        return self.kind == "prismatic"

    @property
    def max_torque(self) -> float | None:
        """The torque that the joint can give both ways; None if that is unlimited, or nothing."""
        lower, upper = self.torque_range
        both_ways = min(-lower, upper)
        return both_ways if 0 < both_ways < math.inf else None

    @property
    def position_unit(self) -> str:
        return "m" if self.prismatic else "rad"

    @property
    def torque_unit(self) -> str:
        return "N" if self.prismatic else "N m"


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

    def joint_values(self, attribute: str) -> Array:
        """One numeric attribute of every moving joint; an absent limit is infinite."""
        values = (getattr(joint, attribute) for joint in self.moving_joints)
        return np.array([math.inf if value is None else value for value in values], dtype=float)

    @property
    def remarks(self) -> list[str]:
        """What to say beside any result for this robot."""
        return [*self.notes, *(f"left out: {item}" for item in self.left_out)]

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
        return self.with_joints(armature=0.0)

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

    def with_first_joints(self, count: int) -> "Robot":
        """A copy cut off after this many joints; in depth-first order they are a tree."""
        return replace(self, links=self.links[: count + 1], joints=self.joints[:count])

    def rigid_body_only(self) -> "Robot":
        """A copy without geometry, damping, friction, limits or mimic."""
        bare = self.with_joints(damping=0.0, friction=0.0, limits=None, mimic=None, floats=False)
        return replace(bare, links=tuple(replace(link, shapes=()) for link in self.links))


def torque_range_in_words(lower: float, upper: float) -> str:
    if lower != -upper:
        return f"{lower:g} to {upper:g}"
    return {0.0: "no motor", math.inf: "none"}.get(upper, f"{upper:g}")


def _finite(what: str, values: ArrayLike, shapes: list[tuple[int, ...]]) -> Array:
    wanted = f"{what} must be finite, with shape {' or '.join(map(str, shapes))}; got {values!r}"
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if array.shape not in shapes or not np.isfinite(array).all():
        raise InputError(wanted)
    return array
