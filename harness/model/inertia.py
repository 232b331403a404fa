"""The mass distribution of one rigid body."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from harness.model.frames import Array, Transform, frozen, without_noise

# A violation of the triangle inequality up to this share of the largest moment is round-off.
# Moments printed to 12 digits, as older xacro and many exporters do, can violate it by 1.5e-11.
TRIANGLE_ROUND_OFF = 2e-11
# A principal moment below this share of the largest counts as zero.
_ZERO_MOMENT = 1e-12
# MuJoCo treats a mass or a principal moment below this as zero.
SMALLEST = 1e-14


def _point_inertia(offset: Array) -> Array:
    """Return the inertia tensor (3, 3) of a unit point mass at this offset."""
    squares = offset**2
    tensor = -np.outer(offset, offset)
    np.fill_diagonal(tensor, squares[[1, 2, 0]] + squares[[2, 0, 1]])
    return tensor


@dataclass(frozen=True, eq=False)
class Inertia:
    """Mass, centre of mass, and the tensor about that centre, in one frame's axes."""

    mass: float = 0.0  # kg
    com: Array = field(default_factory=lambda: np.zeros(3))  # (3,) m
    tensor: Array = field(default_factory=lambda: np.zeros((3, 3)))  # (3, 3) kg m^2

    def __post_init__(self) -> None:
        tensor = np.asarray(self.tensor, dtype=float)
        object.__setattr__(self, "mass", float(self.mass))
        object.__setattr__(self, "com", frozen(self.com))
        object.__setattr__(self, "tensor", frozen((tensor + tensor.T) / 2))

    def __add__(self, other: "Inertia") -> "Inertia":
        """Return the two bodies welded together (parallel-axis theorem)."""
        if self.is_zero or other.is_zero:
            return other if self.is_zero else self
        mass = self.mass + other.mass
        share = other.mass / mass if mass else 0.0
        gap = other.com - self.com
        tensor = self.tensor + other.tensor + self.mass * share * _point_inertia(gap)
        return Inertia(mass, self.com + share * gap, tensor)

    def scaled(self, factor: float) -> "Inertia":
        """Return the same body with its density multiplied by `factor`."""
        return Inertia(self.mass * factor, self.com, self.tensor * factor)

    def moved(self, frame_to_parent: Transform) -> "Inertia":
        """Return the same body, expressed in the parent frame."""
        rotation = frame_to_parent.rotation
        tensor = rotation @ self.tensor @ rotation.T
        return Inertia(self.mass, frame_to_parent.apply(self.com), tensor)

    @property
    def is_zero(self) -> bool:
        return self.mass == 0 and not self.tensor.any()

    @property
    def is_diagonal(self) -> bool:
        return not np.triu(self.tensor, 1).any()

    @property
    def about_origin(self) -> Array:
        """The inertia tensor (3, 3) about the frame's origin."""
        return self.tensor + self.mass * _point_inertia(self.com)

    @property
    def spread(self) -> Array:
        """The covariance (3, 3) of its mass, in m^2: for a box, each edge squared over 12."""
        return np.asarray((np.trace(self.tensor) / 2 * np.eye(3) - self.tensor) / self.mass)

    @cached_property
    def pseudo(self) -> Array:
        """The pseudo-inertia (4, 4): the integral of (r, 1)(r, 1)^T dm.

        It is linear in the mass distribution, and positive semidefinite for a real body.
        """
        centre = np.append(self.com, 1.0)
        pseudo = self.mass * np.outer(centre, centre)
        pseudo[:3, :3] += np.trace(self.tensor) / 2 * np.eye(3) - self.tensor
        return frozen(pseudo)

    @classmethod
    def from_pseudo(cls, pseudo: Array) -> "Inertia":
        """Return the body that has this pseudo-inertia (4, 4)."""
        mass = float(pseudo[3, 3])
        com = pseudo[:3, 3] / mass if mass else np.zeros(3)
        spread = pseudo[:3, :3] - mass * np.outer(com, com)
        tensor = without_noise(np.trace(spread) * np.eye(3) - spread, abs(np.trace(spread)))
        return cls(mass, without_noise(com, np.abs(com).max()), tensor)

    def principal(self) -> tuple[Array, Array]:
        """Return the principal moments (3,), and the rotation whose columns are their axes.

        Engines test the triangle inequality exactly, and a flat or thin body is on its bound. So
        such a body's moments are moved inside it by a few units in the last place.
        """
        if self.is_diagonal:
            moments = np.diag(self.tensor).copy()
            axes = np.eye(3)
        else:
            moments, axes = np.linalg.eigh(self.tensor)
            axes *= np.sign(axes[np.abs(axes).argmax(axis=0), range(3)])  # the same on any LAPACK
            axes[:, 2] *= np.sign(np.linalg.det(axes))
        largest = moments.max()
        excess = 2 * largest - moments.sum()
        margin = 16 * np.spacing(largest)
        if largest > 0 and -margin < excess <= TRIANGLE_ROUND_OFF * largest:
            moments[np.argsort(moments)[:2]] += max(excess, 0.0) + margin
        return moments, axes

    @property
    def is_possible(self) -> bool:
        """Whether no principal moment exceeds the sum of the other two."""
        moments, _ = self.principal()
        return bool(moments.min() >= 0 and 2 * moments.max() <= moments.sum())

    @property
    def past_triangle_bound(self) -> float:
        """The largest principal moment minus the sum of the others, as a share of the largest."""
        moments = np.linalg.eigvalsh(self.tensor)
        return float(2 * moments[2] - moments.sum()) / max(float(np.abs(moments).max()), 1e-300)

    @property
    def is_regular(self) -> bool:
        """Whether every principal moment is positive, which a point's or a rod's is not."""
        moments, _ = self.principal()
        return bool(moments.min() > max(SMALLEST, _ZERO_MOMENT * moments.max()))

    @property
    def can_move(self) -> bool:
        """Whether every engine accepts this body on a moving joint."""
        return self.is_possible and self.is_regular and self.mass > SMALLEST

    def nearest_possible(self) -> "Inertia":
        """Return the body with the nearest possible tensor, in the Frobenius norm."""
        if self.is_possible:
            return self
        from scipy.optimize import nnls

        moments, axes = self.principal()
        rods = 1 - np.eye(3)  # every possible body is a sum of three perpendicular rods
        scale = np.abs(moments).max()
        weights, _ = nnls(rods, moments / scale)
        return Inertia(self.mass, self.com, axes @ np.diag(scale * rods @ weights) @ axes.T)


def tensor_from(values: ArrayLike) -> Array:
    """Return a tensor (3, 3), given (xx, yy, zz), (xx, yy, zz, xy, xz, yz) or a 3x3 matrix."""
    entries = np.asarray(values, dtype=float)
    if entries.shape == (3, 3):
        return entries
    xx, yy, zz, xy, xz, yz = np.append(entries, np.zeros(6 - len(entries)))
    return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
