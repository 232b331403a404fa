import numpy as np
import pytest

import harness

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
        (
            of(PUMA.without_armature().with_gravity((0, 0, -9.8))),
            "not 9.81, and it leaves out the armature",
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
        inverse_dynamics=lambda q, qd, qdd: (
            RIGHT.inverse_dynamics(q, qd, qdd) + np.eye(6)[3] * 1e-4 * qd[0] * qd[1]
        )
    )
    assert "at joint4" in message and "qdd = [" in message
    assert "gravity ok; inertia ok; velocity off" in message
    assert "none of the usual mistakes" in message


def test_it_cannot_pass_on_nothing_nan_or_the_wrong_shape():
    with pytest.raises(harness.HarnessError, match="nothing to check"):
        harness.assert_dynamics(PUMA)
    assert "NaN" in failure(gravity_torque=lambda q: q * np.nan)
    assert "shape (), not (6,)" in failure(gravity_torque=lambda q: 0.0)
