"""Cases that evaluate a backend at given states. Each takes a study and a backend's name."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial

import numpy as np

from harness.cases.measure import Error, joint_scales, judging_scales, largest_error, residuals
from harness.cases.states import (
    PEAK_ACCELERATION,
    PEAK_SPEED,
    THESIS_DURATION,
    States,
    fast_motion,
    position_ranges,
    random_generator,
    random_states,
    thesis_motion,
)
from harness.cases.study import Curve, Outcome, Study
from harness.cases.tolerances import Tolerances
from harness.errors import UnsupportedError
from harness.model.backend import Backend
from harness.model.frames import Array
from harness.model.robot import PublishedTorque

_ENTRIES_AT_ONCE = 2_000_000
_MAX_STATES_AT_ONCE = 100_000  # poses, or states in a round of the search
_SEARCH_ROUNDS = 6
_AS_TORQUE = "forward dynamics, as torque"
# Printed digits beyond this share of the largest torque are the authors' own round-off.
_PRINTED_ROUND_OFF = 1e-14


def sample_poses(study: Study, random: int) -> Array:
    """Return the robot's named poses, followed by this many random ones."""
    random_poses = random_states(study.robot, random, random_generator(study.options.seed, 1)).q
    return np.vstack([*(q for _, q in study.robot.poses), random_poses])


def kinematics(study: Study, name: str) -> Iterator[Outcome]:
    """Compare every link's pose with the DH table's, or else with the file's."""
    robot = study.robot
    q = sample_poses(study, 20)
    reference = robot.dh.poses(q) if robot.dh else robot.link_poses(q)
    error = largest_error(
        residuals(study.backend(name).link_poses(q), reference, max(1.0, robot.reach))
    )
    source = "dh-table" if robot.dh else "file"
    yield Outcome("link poses", Error(error.size), study.tolerances_for(name).kinematics, source)


def gravity_hold(study: Study, name: str) -> Iterator[Outcome]:
    """Compare the holding torques at named and random poses."""
    q = sample_poses(study, min(max(1, study.options.samples // 10), _MAX_STATES_AT_ONCE))
    ours, theirs = study.reference(name).gravity_torque(q), study.backend(name).gravity_torque(q)
    error = largest_error(residuals(theirs, ours, study.torque_scales(name, ours)))
    yield Outcome("holding torque", error, study.tolerances_for(name).torque)


def _compare_along(study: Study, name: str, quantity: str, t: Array, states: States) -> Outcome:
    """Compare the torques along a motion, and keep up to about 1,000 points for the plot."""
    ours = study.reference(name).inverse_dynamics(*states)
    theirs = study.backend(name).inverse_dynamics(*states)
    scaled = residuals(theirs, ours, study.torque_scales(name, ours))
    shown = slice(None, None, max(1, len(t) // 1000))
    curve = Curve(t[shown], theirs[shown].copy(), scaled[shown].copy())
    return Outcome(quantity, largest_error(scaled), study.tolerances_for(name).torque, curve=curve)


def trajectory(study: Study, name: str) -> Iterator[Outcome]:
    """Compare the torques along the thesis motion and along a fast motion."""
    t = np.linspace(0, THESIS_DURATION, 201)
    yield _compare_along(study, name, "torque, thesis motion", t, thesis_motion(study.robot.dof, t))
    yield _compare_along(study, name, "torque, fast motion", t, fast_motion(study.robot.dof, t))


def user_motion(study: Study, name: str) -> Iterator[Outcome]:
    """Compare the torques along the user's motion, if there is one."""
    if motion := study.options.motion:
        states = States(*motion.states())
        yield _compare_along(study, name, "torque, your motion", motion.t, states)


def _terms(backend: Backend, q: Array, qd: Array, qdd: Array) -> dict[str, Array]:
    unaccelerated = backend.inverse_dynamics(q, qd, np.zeros_like(q))
    return {
        "torque": backend.inverse_dynamics(q, qd, qdd),
        "mass matrix": backend.mass_matrix(q),
        "velocity term": unaccelerated - backend.gravity_torque(q),
    }


def random_state_terms(study: Study, name: str) -> Iterator[Outcome]:
    """Compare torque, mass matrix, velocity term and forward dynamics at random states.

    States are processed in blocks, so that memory does not grow with the number of samples.
    """
    reference = study.reference(name)
    other = study.backend(name)
    n = study.robot.dof
    rng = random_generator(study.options.seed, 2)
    block = max(1, _ENTRIES_AT_ONCE // n**2)
    peaks: dict[str, Array] = {}
    errors: dict[str, Array] = {}
    undefined = None
    single = study.is_single(name)
    limits = study.tolerances_for(name)
    for start in range(0, study.options.samples, block):
        q, qd, qdd = random_states(study.robot, min(block, study.options.samples - start), rng)
        compute = partial(_terms, reference, q, qd, qdd)
        is_one_block = study.options.samples <= block  # and so small enough to keep
        expected = study.shared(("terms", reference), compute) if is_one_block else compute()
        pairs = {key: (term, expected[key]) for key, term in _terms(other, q, qd, qdd).items()}
        tau = expected["torque"]
        try:
            accelerations = other.forward_dynamics(q, qd, tau)
            if single:  # a light wrist would multiply its round-off by the condition number
                pairs[_AS_TORQUE] = (reference.inverse_dynamics(q, qd, accelerations), tau)
            else:
                pairs["forward dynamics"] = (accelerations, qdd)
        except UnsupportedError as error:
            undefined = error  # the other terms still have their answers
        for quantity, (theirs, ours) in pairs.items():
            scales = judging_scales(joint_scales(ours), single)
            if quantity not in ("mass matrix", "forward dynamics"):
                scales = study.torque_scales(name, ours)
            peaks[quantity] = np.maximum(peaks.get(quantity, 0), scales)
            errors[quantity] = np.maximum(errors.get(quantity, 0), residuals(theirs, ours).max(0))
    for quantity, largest in errors.items():
        tolerance = limits.acceleration if quantity == "forward dynamics" else limits.torque
        yield Outcome(quantity, largest_error(largest[None] / peaks[quantity]), tolerance)
    if undefined:
        raise undefined


def worst_state(study: Study, name: str) -> Iterator[Outcome]:
    """Search for the largest disagreement: each round samples closer around the worst so far."""
    robot = study.robot
    reference = study.reference(name)
    other = study.backend(name)
    rng = random_generator(study.options.seed, 3)
    count = min(max(study.options.samples, 100), _MAX_STATES_AT_ONCE)
    rates = np.outer([PEAK_SPEED, PEAK_ACCELERATION], np.ones(robot.dof))
    lower, upper = (
        np.vstack([positions, s * rates])
        for positions, s in zip(position_ranges(robot), (-1, 1), strict=True)
    )
    states = rng.uniform(lower, upper, (count, *lower.shape))
    scales = joint_scales(reference.inverse_dynamics(*states.swapaxes(0, 1)), study.torque_scale)
    for round_number in range(1, _SEARCH_ROUNDS + 1):
        ours, theirs = (
            dynamics.inverse_dynamics(*states.swapaxes(0, 1)) for dynamics in (reference, other)
        )
        scaled = residuals(theirs, ours, scales)
        elite = states[np.argsort(scaled.max(axis=1))[-count // 50 :]]
        state = states[largest_error(scaled).sample]
        spread = (upper - lower) / 2 ** (round_number + 1)
        offspring = elite[rng.integers(len(elite), size=count)] + rng.normal(
            0, spread, states.shape
        )
        states = np.concatenate([elite, np.clip(offspring, lower, upper)[len(elite) :]])
    where = "; ".join(
        f"{symbol} = ({', '.join(f'{value:.4g}' for value in row)})"
        for symbol, row in zip(States._fields, state, strict=True)
    )
    yield Outcome(
        "torque at the worst state", largest_error(scaled), study.tolerances.torque, note=where
    )


def published(study: Study, name: str) -> Iterator[Outcome]:
    """Compare with a paper's holding torques, in units of their last printed digit.

    A printed 0 means exactly zero.
    """
    for row in study.robot.published:
        printed = np.array([[float(text) for text in row.torque]])
        digits = [10.0 ** int(Decimal(text).as_tuple().exponent) for text in row.torque]
        round_off = _PRINTED_ROUND_OFF * max(np.abs(printed).max(), study.torque_scale)
        units = np.maximum(np.where(printed[0] == 0, 0.0, digits), round_off)
        if study.is_single(name):  # it has fewer digits than a paper may print
            resolution = study.tolerances.single * study.torque_scales(name, printed)
            units = np.maximum(units, resolution / Tolerances().published)
        error = largest_error(residuals(_holding_as_published(study, name, row), printed, units))
        yield Outcome(row.source, error, study.tolerances.published, "paper")


def _holding_as_published(study: Study, name: str, row: PublishedTorque) -> Array:
    if row.gravity == study.robot.gravity and not row.payload:
        return study.backend(name).gravity_torque([row.q])
    robot = study.robot.with_gravity(row.gravity).with_payload(row.payload)
    with study.options.build(name, robot) as backend:
        return backend.gravity_torque([row.q])
