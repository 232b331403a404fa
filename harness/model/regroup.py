"""Make every link a body that engines accept, exactly or else by the smallest change."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from harness.causes.definition import Cause
from harness.errors import InexactError, place
from harness.model.barrier import MatrixInequality, minimise
from harness.model.frames import Array
from harness.model.inertia import SMALLEST, Inertia
from harness.model.inertia_defects import (
    INERTIA_ON_BOUND,
    find_defects,
    link_moves,
    moving_groups,
    welded_links,
)
from harness.model.robot import Robot
from harness.model.transfers import Transfer, exact_transfers

# How far inside the set of possible bodies a regrouped link is put, relative to its size.
_MARGIN = 0.01
# A body that must gain mass or a moment gains this share of the robot's scale. Any positive amount
# would do; this one is far above round-off and far below any measurement.
_MIN_GAIN = 1e-6


@dataclass(frozen=True)
class InertiaFix:
    """New inertias, by link index, that remove some defects."""

    defects: dict[int, Cause]
    inertias: dict[int, Inertia]
    change: str = ""  # how large the change is, if it alters the dynamics

    @property
    def exact(self) -> bool:
        """Whether it leaves every torque unchanged."""
        return not self.change

    @property
    def within_rounding(self) -> bool:
        """Whether it only undoes the rounding of the file's printed digits."""
        return set(self.defects.values()) == {INERTIA_ON_BOUND}

    def needs_consent(self, tolerated: Collection[int] = ()) -> bool:
        """Return whether it changes the dynamics beyond rounding, for a link not tolerated."""
        needed = any(index not in tolerated for index in self.defects)
        return needed and not self.exact and not self.within_rounding


def find_inertia_fixes(robot: Robot) -> list[InertiaFix]:
    """Return independent fixes that together remove every inertia defect."""
    robot = moving_groups(robot)
    defects = find_defects(robot)
    fixes = [
        InertiaFix({index: kind}, {index: _with_regular_tensor(robot, robot.links[index].inertia)})
        for index, kind in defects.items()
        if not link_moves(robot, index)  # a fixed base's inertia moves no joint
    ]
    defective = {robot.welds[index][0] for index in defects if link_moves(robot, index)}
    group_inertias = robot.welded_inertias
    invalid = {anchor for anchor in defective if not group_inertias[anchor].can_move}
    clusters = list(_regroup_cached(_MassKey(robot), frozenset(invalid))) if invalid else []
    inexact = invalid.difference(*clusters)
    for anchor in sorted(defective.difference(*clusters)):
        clusters.append({anchor: _smallest_change(robot, group_inertias[anchor])})
    for cluster in clusters:
        members = [index for anchor in cluster for index in welded_links(robot, anchor)]
        inertias = {index: Inertia() for index in members if not robot.links[index].inertia.is_zero}
        cluster_defects = {index: kind for index, kind in defects.items() if index in members}
        anchor = next(iter(cluster))
        change = (
            _describe_change(group_inertias[anchor], cluster[anchor]) if anchor in inexact else ""
        )
        fixes.append(InertiaFix(cluster_defects, inertias | cluster, change))
    return fixes


def regrouped(robot: Robot, tolerated: Collection[int] = ()) -> Robot:
    """Return a robot with the same dynamics, whose links every engine accepts.

    Links in `tolerated` may stay as they are. For any other that no regrouping fixes, this raises.
    """
    for fix in find_inertia_fixes(robot):
        if not fix.exact and all(index in tolerated for index in fix.defects):
            continue
        if not fix.exact:
            raise inexact_error(robot, fix)
        robot = robot.with_inertias(fix.inertias)
    return robot


def inexact_error(robot: Robot, fix: InertiaFix) -> InexactError:
    """Return the error for a fix that would change the dynamics."""
    link = robot.links[min(fix.defects)]
    fault = f"link {link.name!r} is not a body that engines accept"
    if link.inside_body:
        fault = (
            f"body {link.inside_body!r} has several joints. Other formats need a link between "
            "them, which engines refuse without mass"
        )
    return InexactError(
        f"{place(link.file or robot.path or robot.name, link.line)}: {fault}, and no exact "
        f"regrouping fixes it. The smallest change is its {fix.change}. Correct the file, "
        "or have `export` make that change with --smallest-change"
    )


def _smallest_change(robot: Robot, body: Inertia) -> Inertia:
    """Return the nearest body that every engine accepts on a moving joint."""
    if body.can_move:
        return body
    mass = body.mass if body.mass > SMALLEST else _MIN_GAIN * (robot.moving_mass or 1.0)
    return _with_regular_tensor(robot, Inertia(mass, body.com, body.tensor))


def _with_regular_tensor(robot: Robot, body: Inertia) -> Inertia:
    """Return the nearest possible body whose principal moments are all positive."""
    nearest = body.nearest_possible()
    if nearest.is_regular:
        return nearest
    size = max(np.trace(nearest.tensor), body.mass * robot.reach**2)
    moment = max(_MIN_GAIN * size, 10 * SMALLEST)
    return Inertia(body.mass, body.com, nearest.tensor + moment * np.eye(3))


def _describe_change(old: Inertia, new: Inertia) -> str:
    parts = [f"mass by {new.mass - old.mass:.3g} kg"] if new.mass != old.mass else []
    size, before = np.linalg.norm(new.tensor - old.tensor), np.linalg.norm(old.tensor)
    if size:
        share = f" ({100 * size / before:.3g}%)" if before else ""
        parts.append(f"inertia by {size:.3g} kg m^2{share}")
    return " and ".join(parts)


class _MassKey:
    """A cache key that compares only what regrouping depends on.

    One regrouping takes tens of milliseconds even for a small arm, and `validate` asks for it about
    twenty times, on different copies of the robot.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        joints = [
            (joint.kind, joint.parent, joint.origin.matrix.tobytes(), joint.axis.tobytes())
            for joint in robot.joints
        ]
        inertias = [link.inertia for link in robot.links]
        self._content = (
            robot.free_root,
            *joints,
            *((body.mass, body.com.tobytes(), body.tensor.tobytes()) for body in inertias),
        )

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _MassKey) and self._content == other._content


@lru_cache(maxsize=16)
def _regroup_cached(key: _MassKey, invalid: frozenset[int]) -> tuple[dict[int, Inertia], ...]:
    return tuple(_regroup(key.robot, set(invalid)))


def _regroup(robot: Robot, invalid: set[int]) -> list[dict[int, Inertia]]:
    """Return exact new inertias for as many invalid groups as possible, in independent clusters.

    Nearer neighbours are tried first, so that as few links as possible change.
    """
    transfers = exact_transfers(robot)
    clusters: list[dict[int, Inertia]] = []
    for radius in range(4):
        taken = set().union(*clusters)
        region = invalid - taken
        for _ in range(radius):
            region |= {g for move in transfers if region & move.keys() for g in move} - taken
        pending = _connected(region, transfers)
        while pending:
            groups = pending.pop()
            if not groups & invalid:
                continue
            inertias, unsolved = _solve(robot, sorted(groups), transfers)
            if unsolved:
                pending += _connected(groups - unsolved, transfers)
            else:
                clusters.append(inertias)
    return clusters


def _connected(groups: set[int], transfers: list[Transfer]) -> list[set[int]]:
    """Split the groups into the sets that transfers connect."""
    components = {group: {group} for group in sorted(groups)}
    for move in transfers:
        if move.keys() <= groups:
            merged = set().union(*(components[group] for group in move))
            components.update(dict.fromkeys(merged, merged))
    return [component for group, component in components.items() if group == min(component)]


def _solve(
    robot: Robot, groups: list[int], transfers: list[Transfer]
) -> tuple[dict[int, Inertia], set[int]]:
    """Return the inertias after the smallest transfers that make all groups valid. If there are
    none, also return a group that prevents it.

    Each group gets a slack s with pseudo-inertia + s I positive definite in units of its own size,
    and the slacks are pushed down to -_MARGIN.
    """
    group_inertias = robot.welded_inertias
    moves = [move for move in transfers if move.keys() <= set(groups)]
    units = {group: _normalising_matrix(robot, group_inertias[group]) for group in groups}
    moves = [_normalised(move, units) for move in moves]
    start = np.zeros(len(moves) + len(groups))
    constraints = []
    for slack, group in enumerate(groups, start=len(moves)):
        unit = units[group]
        involved = [index for index, move in enumerate(moves) if group in move]
        matrices = (
            unit
            @ np.array([group_inertias[group].pseudo, *(moves[i][group] for i in involved)])
            @ unit.T
        )
        # Directions that nothing can fill (a flat body's normal) would leave no strict interior.
        directions, sizes, _ = np.linalg.svd(np.hstack(list(matrices)))
        span = directions[:, sizes > 1e-13 * max(sizes[0], 1e-300)]
        if span.shape[1] < 3:
            return {}, {group}
        matrices = span.T @ matrices @ span
        slopes = np.array([*matrices[1:], np.eye(span.shape[1])])
        constraints += [
            MatrixInequality(matrices[0], np.array([*involved, slack]), slopes),
            MatrixInequality(np.full((1, 1), _MARGIN), np.array([slack]), np.ones((1, 1, 1))),
        ]
        start[slack] = 1 + max(0.0, -np.linalg.eigvalsh(matrices[0])[0])
    is_slack = np.arange(len(start)) >= len(moves)
    solution = minimise(1.0 * is_slack, 1e-3 * ~is_slack, constraints, start)
    inertias = {}
    for group in groups:
        added = (
            amount * move[group]
            for amount, move in zip(solution, moves, strict=False)
            if group in move
        )
        inertias[group] = Inertia.from_pseudo(group_inertias[group].pseudo + sum(added))
    slacks = dict(zip(groups, solution[is_slack], strict=True))
    unsolved = {group for group in groups if slacks[group] > -1e-7 or not inertias[group].can_move}
    blamed = {group for group in unsolved if not group_inertias[group].can_move}
    return inertias, {max(blamed or unsolved, key=slacks.__getitem__)} if unsolved else set()


def _normalising_matrix(robot: Robot, body: Inertia) -> Array:
    """Return the congruence that gives a body unit mass and size, about its own centre."""
    mass = body.mass or min(group.mass or math.inf for group in robot.welded_inertias.values())
    mass = mass if math.isfinite(mass) else 1.0
    spread = float(np.abs(body.tensor).max()) or mass * (robot.reach / 10) ** 2
    centred = np.eye(4)
    centred[:3, 3] = -body.com
    return np.diag(np.array([spread, spread, spread, mass]) ** -0.5) @ centred


def _normalised(move: Transfer, units: dict[int, Array]) -> Transfer:
    """Return the transfer scaled so that its largest relative effect on any group is 1."""
    size = max(
        np.linalg.norm(units[group] @ change @ units[group].T) for group, change in move.items()
    )
    return {group: change / size for group, change in move.items()}
