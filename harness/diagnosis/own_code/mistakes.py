"""Recognise the usual mistakes in a user's own dynamics, by making them in ours.

Whatever the user's function computes, its answers are first put as observations "these states
need these torques". A mistake is named only if a model that makes it reproduces them all.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from harness.cases.measure import joint_scales, relative_error
from harness.cases.states import States
from harness.dynamics.rne import NewtonEuler
from harness.errors import listed
from harness.model.frames import Array
from harness.model.inertia import Inertia
from harness.model.robot import Robot

_DEGREE = math.pi / 180
_MOST_SIGN_PATTERNS = 128


@dataclass(frozen=True)
class _Convention:
    """How the user's vectors map to ours: ours = (scale * theirs)[order]."""

    words: str
    order: Array
    signs: Array
    units: tuple[Array | float, ...] = (1.0, 1.0, 1.0)
    torque_only: bool = False

    def states(self, theirs: States) -> States:
        signs = 1.0 if self.torque_only else self.signs
        return States(
            *((x * signs * u)[:, self.order] for x, u in zip(theirs, self.units, strict=True))
        )

    def torques(self, theirs: Array) -> Array:
        return np.asarray((theirs * self.signs)[:, self.order])


@dataclass(frozen=True)
class _Parameter:
    """Numbers on which torque depends linearly, so that least squares finds them."""

    size: int
    changed: Callable[[Robot, Array], Robot]
    words: Callable[[Array], str]


def _conventions(robot: Robot) -> Iterator[_Convention]:
    n, names = robot.dof, robot.joint_names
    same, plus = np.arange(n), np.ones(n)
    yield _Convention("", same, plus)
    degrees = np.array([1.0 if joint.prismatic else _DEGREE for joint in robot.moving_joints])
    yield _Convention("it takes angles and their rates in degrees", same, plus, (degrees,) * 3)
    yield _Convention("it takes angles in degrees", same, plus, (degrees, 1.0, 1.0))
    yield _Convention(
        "it turns radians into degrees before using them", same, plus, (1 / degrees, 1.0, 1.0)
    )
    orders = {"it has the joints in reverse order": same[::-1]}
    orders["it has the joints sorted by name"] = np.argsort(np.argsort(names))
    for i, j in itertools.combinations(range(min(n, 16)), 2):
        order = same.copy()
        order[[i, j]] = j, i
        orders = {f"it has the order of {names[i]} and {names[j]} swapped": order} | orders
    yield from (_Convention(words, order, plus) for words, order in orders.items())
    subsets = (x for count in range(1, n + 1) for x in itertools.combinations(range(n), count))
    for flipped in [*itertools.islice(subsets, _MOST_SIGN_PATTERNS), tuple(range(n))]:
        signs, who = (
            np.where(np.isin(same, flipped), -1.0, 1.0),
            listed((names[j] for j in flipped), 8),
        )
        yield _Convention(f"it has the sign of {who} reversed", same, signs)
        if len(flipped) in (1, n):
            yield _Convention(
                f"it has the sign of the torque of {who} reversed", same, signs, torque_only=True
            )


def _parameters(robot: Robot, with_gravity: bool) -> list[_Parameter]:
    gravity, tool = np.array(robot.gravity), robot.link_index()
    g = float(np.linalg.norm(gravity))

    def scaled_gravity(change: Array) -> str:
        if abs(change[0] + 1) < 1e-6:
            return "it leaves gravity out"
        if abs(change[0] + 2) < 1e-6:
            return "it has the sign of gravity reversed"
        return f"it uses gravity g = {g * (1 + change[0]):.7g} m/s^2, not {g:.7g}"

    def armature(x: Robot, change: Array) -> Robot:
        for joint in robot.moving_joints:
            x = x.with_joints(joint.name, armature=joint.armature * (1 + change[0]))
        return x

    def payload(x: Robot, change: Array) -> Robot:
        pseudo = np.zeros((4, 4))
        pseudo[np.triu_indices(4)] = np.append(np.zeros(10 - len(change)), change)
        pseudo += np.triu(pseudo, 1).T
        # Added to the whole body, since a first moment cannot be held without mass.
        anchor, pose = x.welds[tool]
        whole = x.welded_inertias[anchor].pseudo + pose.matrix @ pseudo @ pose.matrix.T
        emptied = {index: Inertia() for index, weld in enumerate(x.welds) if weld[0] == anchor}
        return x.with_inertias(emptied | {anchor: Inertia.from_pseudo(whole)})

    def payload_words(change: Array) -> str:
        mass, link = change[-1], robot.links[tool].name
        if abs(mass) < 1e-9 * robot.moving_mass:
            return f"it has another inertia for the last link or its payload, at {link!r}"
        kind = "leaves out a payload" if mass < 0 else "carries an extra payload"
        return f"it {kind} of {abs(mass):.6g} kg at link {link!r}"

    def armature_words(change: Array) -> str:
        if abs(change[0] + 1) < 1e-6:
            return "it leaves out the armature (reflected motor inertia)"
        return f"it has {1 + change[0]:.6g} times the armature (reflected motor inertia)"

    gravities = [
        _Parameter(1, lambda x, c: x.with_gravity(gravity * (1 + c[0])), scaled_gravity),
        _Parameter(
            3,
            lambda x, c: x.with_gravity(gravity + c),
            lambda c: f"it uses the gravity vector {np.round(gravity + c, 6) + 0.0}, not {gravity}",
        ),
    ]
    others = [_Parameter(1, armature, armature_words)]
    others += [_Parameter(size, payload, payload_words) for size in (1, 10)]
    return (gravities if with_gravity else []) + others


def recognise(
    robot: Robot, states: States, tau: Array, with_gravity: bool, tolerance: float
) -> tuple[list[str], float] | None:
    """The fewest mistakes that reproduce the observations, and the error that is then left."""
    robot = robot if with_gravity else robot.with_gravity((0, 0, 0))
    parameters, exact = _parameters(robot, with_gravity), NewtonEuler(robot)
    probes = [[NewtonEuler(p.changed(robot, unit)) for unit in np.eye(p.size)] for p in parameters]
    choices = [
        x for count in range(3) for x in itertools.combinations(range(len(parameters)), count)
    ]
    attempts = []
    for convention in _conventions(robot):
        ours, target = convention.states(states), convention.torques(tau)
        base, weight = exact.inverse_dynamics(*ours), 1 / joint_scales(target)
        if not convention.words:
            still = exact.inverse_dynamics(ours.q, 0 * ours.qd, ours.qdd)
            if (left := relative_error(still, target).size) <= tolerance:
                return ["it leaves out the velocity (Coriolis and centrifugal) term"], left
        slopes = [
            [((x.inverse_dynamics(*ours) - base) * weight).ravel() for x in group]
            for group in probes
        ]
        wanted = ((target - base) * weight).ravel()
        for chosen in choices:
            matrix = (
                np.array([x for index in chosen for x in slopes[index]]).reshape(-1, len(wanted)).T
            )
            change = np.linalg.lstsq(matrix, wanted, rcond=1e-10)[0]
            # Two parameters can multiply each other, so a near fit is refined before it is judged.
            if np.abs(matrix @ change - wanted).max() <= (0.05 if len(chosen) > 1 else tolerance):
                cost = (len(chosen) + bool(convention.words), len(change))
                attempts.append(
                    (cost, convention, [parameters[index] for index in chosen], matrix, change)
                )
    for _, convention, fitted, matrix, change in sorted(attempts, key=lambda x: x[0])[:12]:
        ours, target = convention.states(states), convention.torques(tau)
        for _ in range(12 if len(fitted) > 1 else 1):
            parts, mistaken = np.split(change, np.cumsum([p.size for p in fitted])), robot
            for parameter, part in zip(fitted, parts, strict=False):
                mistaken = parameter.changed(mistaken, part)
            torques = NewtonEuler(mistaken).inverse_dynamics(*ours)
            if (left := relative_error(torques, target).size) <= tolerance:
                words = [p.words(part) for p, part in zip(fitted, parts, strict=False)]
                return ([convention.words] if convention.words else []) + words, left
            miss = ((target - torques) / joint_scales(target)).ravel()
            change = change + np.linalg.lstsq(matrix, miss, rcond=1e-10)[0]
    return None
