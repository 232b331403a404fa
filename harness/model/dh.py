"""Denavit-Hartenberg tables, and forward kinematics straight from them."""

from dataclasses import dataclass

import numpy as np

from harness.model.frames import Array


@dataclass(frozen=True)
class DhRow:
    """The Denavit-Hartenberg parameters of one joint."""

    a: float  # m
    alpha: float  # rad
    d: float  # m
    theta: float  # rad
    prismatic: bool


@dataclass(frozen=True)
class DhTable:
    """A serial arm. Standard rows compose as Rz Tz Tx Rx; modified (Craig) rows as Rx Tx Rz Tz."""

    modified: bool
    rows: tuple[DhRow, ...]
    tool: tuple[float, ...]  # the tool point in the last DH frame

    def poses(self, q: Array) -> Array:
        """Return the world poses (samples, n + 2, 4, 4) of the base, each link and the tool.

        A link's frame is on its own joint's axis, after Rz Tz. This uses none of the transforms
        that the robot was built with, so it can serve as their reference.
        """
        frame = np.tile(np.eye(4), (len(q), 1, 1))
        poses = [frame]
        for row, position in zip(self.rows, q.T, strict=True):
            fixed = np.ones(len(q))
            along_x = _screw(0, row.alpha * fixed, row.a * fixed)
            if row.prismatic:
                along_z = _screw(2, row.theta * fixed, row.d + position)
            else:
                along_z = _screw(2, row.theta + position, row.d * fixed)
            poses.append(frame @ along_x @ along_z if self.modified else frame @ along_z)
            frame = poses[-1] if self.modified else poses[-1] @ along_x
        tool = np.eye(4)
        tool[:3, 3] = self.tool
        return np.stack([*poses, frame @ tool], axis=1)


def _screw(axis: int, angle: Array, distance: Array) -> Array:
    """Return transforms (samples, 4, 4) that rotate about and translate along a coordinate axis."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    screw = np.tile(np.eye(4), (len(angle), 1, 1))
    screw[:, first, first] = screw[:, second, second] = np.cos(angle)
    screw[:, second, first] = np.sin(angle)
    screw[:, first, second] = -np.sin(angle)
    screw[:, axis, 3] = distance
    return screw
