from dataclasses import replace

import numpy as np
import pytest
from support import FAULTS, MODELS, slow

import harness
from harness.model.inertia import Inertia

PUMA = harness.load("puma560")
LOADED = PUMA.with_payload(2.5, (0, 0, 0.1))
RIGHT = harness.backend("kane", PUMA)
FLIP, SWAP = np.array([1, 1, -1, 1, -1, 1]), [0, 1, 2, 4, 3, 5]
KINDS = ("inverse_dynamics", "mass_matrix", "gravity_torque", "forward_dynamics")


def of(robot):
    return harness.backend("kane", robot).inverse_dynamics


def failure(robot=PUMA, **functions):
    with pytest.raises(AssertionError) as caught:
        harness.assert_dynamics(robot, samples=30, **functions)
    return str(caught.value)


@pytest.mark.parametrize("arm", ["puma560", "irb140"])
def test_right_code_passes(arm):
    right = harness.backend("explicit", arm)
    assert harness.assert_dynamics(arm, **{kind: getattr(right, kind) for kind in KINDS}) is None


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (of(PUMA.with_gravity((0, 0, -9.80665))), "g = 9.80665 m/s^2, not 9.81"),
        (of(PUMA.with_gravity((0, 0, 9.81))), "sign of gravity reversed"),
        (of(PUMA.with_gravity((0, 0, 0))), "leaves gravity out"),
        (of(PUMA.with_gravity((0, -9.81, 0))), "gravity vector"),
        (of(PUMA.without_armature()), "leaves out the armature"),
        (
            lambda *x: FLIP * RIGHT.inverse_dynamics(*(FLIP * y for y in x)),
            "sign of joint3, joint5 reversed",
        ),
        (
            lambda *x: RIGHT.inverse_dynamics(*(y[SWAP] for y in x))[SWAP],
            "joint4 and joint5 swapped",
        ),
        (lambda *x: RIGHT.inverse_dynamics(*(y[::-1] for y in x))[::-1], "reverse order"),
        (
            lambda *x: RIGHT.inverse_dynamics(*map(np.radians, x)),
            "angles and their rates in degrees",
        ),
        (lambda q, *x: RIGHT.inverse_dynamics(np.radians(q), *x), "takes angles in degrees"),
        (lambda q, qd, qdd: RIGHT.inverse_dynamics(q, 0 * qd, qdd), "leaves out the velocity"),
        pytest.param(
            of(PUMA.without_armature().with_gravity((0, 0, -9.8))),
            "not 9.81, and it leaves out the armature",
            marks=slow,
        ),
    ],
)
def test_usual_mistakes_are_recognised_and_confirmed(function, cause):
    message = failure(inverse_dynamics=function)
    assert cause in message and "Confirmed" in message


@pytest.mark.parametrize("kind", KINDS)
def test_a_missing_payload_in_any_function(kind):
    assert "leaves out a payload of 2.5 kg" in failure(LOADED, **{kind: getattr(RIGHT, kind)})


def test_an_unknown_mistake_names_the_joint_the_state_and_the_term_but_no_cause():
    message = failure(
        ARM,
        inverse_dynamics=lambda q, qd, qdd: OURS(q, qd, qdd) + np.eye(3)[2] * 1e-4 * qd[0] * qd[1],
    )
    assert "at j3" in message and "qdd = [" in message
    assert "gravity ok; inertia ok; velocity off" in message
    assert "none of the usual mistakes" in message


def test_it_cannot_pass_on_nothing_nan_or_the_wrong_shape():
    with pytest.raises(harness.HarnessError, match="nothing to check"):
        harness.assert_dynamics(PUMA)
    assert "NaN" in failure(gravity_torque=lambda q: q * np.nan)
    assert "shape (), not (6,)" in failure(gravity_torque=lambda q: 0.0)


ARM, TOOL = harness.load(MODELS / "baseline.urdf"), harness.load(FAULTS / "tool-fixed.urdf")
OURS = of(ARM)


def with_body(robot, index, **values):
    return robot.with_inertias({index: replace(robot.links[index].inertia, **values)})


def as_points(robot):
    bodies = (Inertia(link.inertia.mass, link.inertia.com) for link in robot.links)
    return robot.with_inertias(dict(enumerate(bodies)))


def velocity_times(factor):
    return lambda q, qd, qdd: (1 - factor) * OURS(q, 0 * qd, qdd) + factor * OURS(q, qd, qdd)


def half_coriolis(q, qd, qdd):
    still = OURS(q, 0 * qd, qdd)
    squares = sum(OURS(q, qd * unit, qdd) - still for unit in np.eye(3))
    return still + squares + (OURS(q, qd, qdd) - still - squares) / 2


LONGER = ARM.with_joints("j3", origin=replace(ARM.joints[2].origin, translation=[0.42, 0, 0]))
HEAVIER = with_body(ARM, 2, mass=1.8)
MISTAKES = {
    "a mass of 1.8 kg for link 'l2', not 1.5": of(HEAVIER),
    "a length of 0.42 m, not 0.4, for link 'l2'": of(LONGER),
    "centre of mass of link 'l2' moved by 0.01 0 0.02 m": of(
        with_body(ARM, 2, com=[0.21, 0, 0.03])
    ),
    "zero of joint 'j2' off by 0.02 rad": lambda q, *x: OURS(q + np.array([0, 0.02, 0]), *x),
    "(-90 deg)": lambda q, *x: OURS(q - np.array([0, 0, np.pi / 2]), *x),
    "every link as a point mass": of(as_points(ARM)),
    "sign of the velocity (Coriolis and centrifugal) term reversed": velocity_times(-1),
    "factor of 2 on the velocity": velocity_times(2),
    "factor of 0.5 on the Coriolis terms": half_coriolis,
    "damping, in SI units: 0.3 at j1, 0.1 at j3.": lambda q, qd, qdd: (
        OURS(q, qd, qdd) + qd * [0.3, 0, 0.1]
    ),
    "single precision. Confirmed: every number": lambda *x: OURS(*x).astype(np.float32),
    "single precision. Confirmed: rounding its arguments": lambda *x: OURS(*np.float32(x)),
    "not 1.5, and it computes in single precision": lambda *x: np.float32(of(HEAVIER)(*x)),
    "not 9.81, and it has a mass of 1.8 kg": of(HEAVIER.with_gravity((0, 0, -9.8))),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_mistakes_in_the_model(cause):
    message = failure(ARM, inverse_dynamics=MISTAKES[cause])
    assert cause in message and "Confirmed" in message


def test_two_joints_show_a_dropped_tool_and_point_masses_for_what_they_are():
    dropped = failure(TOOL, inverse_dynamics=of(TOOL.with_inertias({3: Inertia()})))
    assert "leaves out a payload of 0.7 kg: the welded link 'tool'" in dropped
    points = failure(TOOL, inverse_dynamics=of(as_points(TOOL)))
    assert "point mass" in points and "payload" not in points


@slow
def test_a_value_is_quoted_only_if_the_data_determine_it():
    def cause(robot, **functions):
        return failure(robot, **functions).partition("cause: ")[2]

    hidden = cause(TOOL, inverse_dynamics=of(TOOL.with_payload(0.3, (0, 0.02, 0.1))))
    assert "another payload" in hidden and " kg" not in hidden
    assert "extra payload of 2.5 kg" in cause(PUMA, inverse_dynamics=of(LOADED))
    # Gravity shows only a mass times its lever.
    options = cause(ARM, gravity_torque=harness.backend("kane", HEAVIER).gravity_torque)
    assert "wrong mass for link 'l2'" in options and "wrong centre of mass for link 'l2'" in options
    assert "fit equally" in options and " kg" not in options and "Confirmed" not in options


def test_batched_functions():
    def only_batches(q, qd, qdd):
        return OURS(q[:, :], qd, qdd)

    harness.assert_dynamics(ARM, inverse_dynamics=only_batches)
    assert "factor of 2" in failure(
        ARM, inverse_dynamics=lambda q, qd, qdd: only_batches(q, 2**0.5 * qd, qdd)
    )
    shapes = set()
    harness.assert_dynamics(
        ARM, inverse_dynamics=lambda *x: shapes.add(x[0].shape) or OURS(*x), batched=True
    )
    assert shapes == {(100, 3)}
    with pytest.raises(ZeroDivisionError, match="pass batched=True"):
        harness.assert_dynamics(ARM, gravity_torque=lambda q: 1 / 0)
