"""Something that may keep an engine from computing a file's dynamics, with a way to find out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from harness.formats.description import Description
from harness.formats.fix import Fix, Place
from harness.model.parts import Joint, PartKind
from harness.model.robot import Robot


class Stiffest(NamedTuple):
    """The fastest motions that a robot's damping, springs and servos cause, over some poses."""

    damping_rate: float  # 1/s, of the joints' damping alone
    servo_rate: float  # 1/s, with that of servos and tendons
    frequency: float  # rad/s, of springs and servos
    damped_joint: str  # the one that moves most in each
    sprung_joint: str

    @property
    def stable_step(self) -> float:
        """One digit, rounded down, at which an explicit step of all these is well within bounds."""
        if not (fastest := max(self.servo_rate, self.frequency)):
            return math.inf
        exponent = math.floor(-math.log10(fastest))
        return float(f"{max(1, int(10.0**-exponent / fastest))}e{exponent}")


@dataclass(frozen=True, eq=False)
class Suspect:
    """Its remedy is what its fields say, and the engine's setting of the same id if any."""

    places: tuple[Place, ...]
    fix: Fix | None = None
    code_values: tuple[tuple[str, object], ...] = ()  # for that setting
    adjust_reference: Callable[[Robot], Robot] | None = None  # changes the dynamics to be matched
    as_urdf: bool = False  # the engine is given our export
    first_joints: int | None = None  # the engine is given only so much of the robot
    remedy: str = ""  # if not the cause's usual one
    # Whether it strikes depends on the last digits of the inertias, which a fix may rewrite.
    hangs_on_digits: bool = False
    hangs_on_shapes: bool = False  # as a fix's `concerns_geometry`

    @classmethod
    def of(cls, fix: Fix) -> "Suspect":
        return cls(fix.places, fix, adjust_reference=fix.adjust_reference, remedy=fix.remedy)

    @property
    def cause(self) -> str:
        return self.places[0].cause

    @property
    def broad(self) -> bool:
        return self.fix is not None and self.fix.broad

    @property
    def depends_on_geometry(self) -> bool:
        return self.hangs_on_shapes or (self.fix is not None and self.fix.depends_on_geometry)

    @property
    def rewrites_digits(self) -> bool:
        return self.fix is not None and self.fix.rewrites_inertias

    @property
    def exported(self) -> bool:
        """Whether `arm-harness export` removes it."""
        return self.as_urdf or (self.fix is not None and self.fix.exported)


@dataclass(frozen=True)
class Evidence:
    """What an engine's package may consult to name its suspects."""

    description: Description
    stiffest: Callable[[list[Suspect]], Stiffest]  # once these suspects' remedies are applied

    @property
    def robot(self) -> Robot:
        return self.description.robot

    def place(self, cause: str, kind: PartKind, name: str, element: str = "") -> Place:
        parts = self.robot.links if kind == "link" else self.robot.joints
        part = next(part for part in parts if part.name == name)
        return Place.within(cause, part, self.description.document, element)

    def joints(
        self, cause: str, chosen: Callable[[Joint], object], element: str = ""
    ) -> tuple[Place, ...]:
        joints = filter(chosen, self.robot.moving_joints)
        return tuple(self.place(cause, "joint", joint.name, element) for joint in joints)
