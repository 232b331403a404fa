"""Find the holding torques with a payload, and the largest payload. An engine confirms them."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from harness.backends import backend
from harness.cases.holding import Extreme, Holding
from harness.cases.measure import relative_error
from harness.cases.tolerances import Tolerances
from harness.engines import DEFAULT_NAMES
from harness.errors import InputError, UnsupportedError, join_names
from harness.model.frames import Array
from harness.model.parts import describe_torque_range
from harness.model.robot import Robot
from harness.results.records import Table


@dataclass(frozen=True)
class PayloadStudy:
    """What the `payload` command prints."""

    tables: list[Table]
    conclusions: list[str]
    largest: float | None  # kg; None without torque limits
    limiting_joint: str
    confirmed: bool


def study_payload(
    robot: Robot,
    mass: float = 0.0,
    com: Sequence[float] = (0.0, 0.0, 0.0),
    link: str | None = None,
    limits: Sequence[float] | None = None,
    pose: Sequence[float] | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> PayloadStudy:
    """Find each joint's worst pose with `mass` kg at `com` (m) on `link`, and the largest payload.

    `limits` (N m or N) replace the robot's torque limits. `pose` is one more pose to tabulate.
    """
    robot.with_payload(mass, com, link=link)  # refuses a bad payload before the search
    if limits is not None and min(limits) <= 0:
        raise InputError("torque limits must be positive")
    allowed = robot.torque_ranges if limits is None else np.outer(limits, [-1, 1])
    holding = Holding(robot, tuple(com), link, seed)
    joints = range(robot.dof)
    extremes, largest = [], []
    for joint in joints:
        progress(joint, robot.dof)
        extremes.append([holding.worst_pose_in_direction(joint, mass, sign) for sign in (-1, 1)])
        largest.append(holding.largest_payload(joint, *allowed[joint]))
    worst = [max(ends, key=lambda extreme: extreme.value) for ends in extremes]
    carrier = robot.links[robot.link_index(link)].name
    tables = [_worst_table(robot, f"{mass:g} kg on link {carrier!r}", extremes, largest, allowed)]
    poses = dict(robot.poses) | ({"given": tuple(pose)} if pose else {})
    if poses:
        tables.insert(0, _holding_table(robot, holding, poses, mass))

    trials = [(mass, np.array([*(extreme.q for extreme in worst), *poses.values()]))]
    weakest = min(joints, key=lambda j: largest[j].value)
    max_mass, name = largest[weakest].value, robot.joint_names[weakest]
    if math.isfinite(max_mass):
        trials.append((max_mass, largest[weakest].q[None]))
    conclusions = [_describe_largest(robot, largest, weakest, allowed)]
    error = 0.0
    for kilograms, q in trials:
        loaded = robot.with_payload(kilograms, com, link=link).without_armature()
        engine, engine_torques = _holding_in_an_engine(loaded, q)
        error = max(
            error,
            relative_error(
                engine_torques, holding.torque(q, kilograms), kilograms * robot.reach
            ).size,
        )
    confirmed = error <= Tolerances().torque
    conclusions.append(
        f"{'Confirmed' if confirmed else 'NOT confirmed'} in {engine}, on our export: "
        f"torques differ by {error:.0e}."
    )
    conclusions += _caveats(robot, allowed)
    return PayloadStudy(
        tables, conclusions, None if max_mass == math.inf else max(max_mass, 0.0), name, confirmed
    )


def _describe_largest(robot: Robot, largest: list[Extreme], weakest: int, allowed: Array) -> str:
    max_mass, name = largest[weakest].value, robot.joint_names[weakest]
    if math.isfinite(max_mass):
        return f"Largest payload: {max_mass:.4f} kg, held still in any pose; limited by {name}."
    if max_mass < 0:
        weak = (robot.joint_names[j] for j, extreme in enumerate(largest) if extreme.value < 0)
        return f"No payload: {join_names(weak, 8)} cannot hold the bare arm in every pose."
    if np.isfinite(allowed).any():
        return "No largest payload: it loads no joint that has a torque limit."
    return "No largest payload: the robot has no torque limits. Give them with --limits."


def _caveats(robot: Robot, allowed: Array) -> Iterator[str]:
    """Yield the assumptions that the result depends on."""
    for mark in robot.provenance:
        if mark.assumed and mark.subject == "tool":
            yield f"Assumed, tool point: {mark.source}"
    unknown = [robot.joint_names[j] for j in np.flatnonzero(np.isinf(allowed).all(axis=1))]
    if unknown and np.isfinite(allowed).any():
        yield f"Assumed strong enough, as no limit is known: {join_names(unknown, 8)}"
    for remark in robot.remarks:
        yield f"Note, {remark}"


def _holding_table(
    robot: Robot, holding: Holding, poses: Mapping[str, Sequence[float]], mass: float
) -> Table:
    rows = []
    for name, q in poses.items():
        torques = holding.torque(np.array(q), mass)
        rows.append([name, *(f"{round(torque, 6) + 0.0:.6g}" for torque in torques)])
    return Table(f"Holding torques with {mass:g} kg", ["pose", *robot.joint_names], rows)


def _holding_in_an_engine(robot: Robot, q: Array) -> tuple[str, Array]:
    """Return the name of the first default engine that accepts the robot, and its torques."""
    *preferred, last = DEFAULT_NAMES
    for name in preferred:
        with contextlib.suppress(UnsupportedError):
            return name, backend(name, robot).gravity_torque(q)
    return last, backend(last, robot).gravity_torque(q)


def _worst_table(
    robot: Robot, load: str, extremes: list[list[Extreme]], largest: list[Extreme], allowed: Array
) -> Table:
    rows = []
    for joint, (down, up), max_mass, (lower, upper) in zip(
        robot.moving_joints, extremes, largest, allowed, strict=True
    ):
        over = " OVER" if -down.value < lower or up.value > upper else ""
        extreme = max(down, up, key=lambda end: end.value)
        torque = f"{extreme.value:.6g}"
        if lower != -upper:
            torque = f"{-down.value + 0.0:.6g} to {up.value:.6g}"
            extreme = down if lower + down.value > up.value - upper else up
        pose = ", ".join(f"{round(value, 3) + 0.0:g}" for value in extreme.q)
        rows.append(
            [
                joint.name,
                f"{torque} {joint.torque_unit}{over}",
                describe_torque_range(lower, upper),
                "-" if max_mass.value == math.inf else f"{max(max_mass.value, 0):.4g}",
                pose if down.value or up.value else "any",
            ]
        )
    columns = ["joint", "worst torque", "limit", "max kg", "worst pose (rad, m)"]
    return Table(f"The worst pose for each joint, with {load}", columns, rows)
