"""A fault on one side only must turn the report red."""

import numpy as np
import pytest

import harness
from harness.cases.round_trip import replay, retrace
from harness.cases.study import Options
from harness.cases.suite import run_case, run_study, studies_of, summarise
from harness.diagnosis.registry import load_registry
from harness.dynamics.kane import Kane
from harness.model.inertia import Inertia
from harness.report.html import as_html


def heavier(robot):
    body = robot.links[2].inertia
    return robot.with_inertias({2: Inertia(body.mass * 1.0001, body.com, body.tensor)})


def flipped(robot):
    return robot.with_joints("joint4", axis=-robot.joints[3].axis)


def wrong_wrist(robot):
    body = robot.links[6].inertia
    return robot.with_inertias({6: Inertia(body.mass, body.com, body.tensor * 1.0001)})


class WithoutOneCoriolisTerm(Kane):
    def torque_equations(self, q, qd, qdd):
        def at(first, second):
            rates = [0.0, 0.0, 0.0, first, second, 0.0]
            return super(WithoutOneCoriolisTerm, self).torque_equations(q, rates, qdd)[5]

        tau = list(super().torque_equations(q, qd, qdd))
        tau[5] = tau[5] - (at(qd[3], qd[4]) - at(qd[3], 0.0) - at(0.0, qd[4]) + at(0.0, 0.0))
        return tau


class GivesNan(Kane):
    def _inverse_dynamics(self, q, qd, qdd):
        tau = super()._inverse_dynamics(q, qd, qdd)
        tau[-1, -1] = np.nan
        return tau


def faulty(culprit, build):
    return Options(
        samples=100, build=lambda name, x: build(x) if name == culprit else harness.backend(name, x)
    )


@pytest.mark.parametrize(
    ("culprit", "build"),
    [
        pytest.param("mujoco", lambda x: harness.backend("mujoco", heavier(x)), id="mass"),
        pytest.param("pybullet", lambda x: harness.backend("pybullet", flipped(x)), id="axis"),
        pytest.param("explicit", WithoutOneCoriolisTerm, id="coriolis"),
        pytest.param("mujoco", lambda x: harness.backend("mujoco", wrong_wrist(x)), id="wrist"),
        pytest.param("explicit", GivesNan, id="nan"),
    ],
)
def test_a_fault_turns_the_report_red(culprit, build):
    robot = harness.load("puma560").without_armature()
    results = [run_study(studies_of(robot, faulty(culprit, build))[0], [culprit])]
    outcome = summarise(robot, [culprit], results)
    outcome.figures = []
    report = harness.Report("validate", {}, 0, {}, [outcome])
    assert outcome.verdict == "unexplained"
    assert report.exit_status == 1 and not report
    assert 'id="verdict" class="fail"' in as_html(report, load_registry())
    assert '"status": "fail"' in report.to_json()


@pytest.mark.parametrize(
    "case",
    ["gravity-hold", "simulated-hold", "trajectory", "random-states", "worst-state", "round-trip",
     "native-stepping", "published"],
)  # fmt: skip
def test_each_case_notices_a_hundredth_of_a_percent(case):
    options = faulty("explicit", lambda x: harness.backend("explicit", heavier(x)))
    study = studies_of(harness.load("irb140"), options)[0]
    assert "fail" in {comparison.status for comparison, _ in run_case(case, study, "explicit")}


@pytest.mark.parametrize("windows", [1, 4])
def test_retracing_a_replay_gives_its_path_with_its_fault(windows):
    robot = harness.load("puma560")
    source, wrong = (harness.backend("rne", own) for own in (robot, heavier(robot)))
    replayed = replay(source, wrong, windows)
    retraced = retrace(source, wrong, replayed.t)
    assert retraced.residuals.max() > Options().tolerances.round_trip
    assert np.allclose(retraced.values, replayed.values, rtol=0, atol=1e-9)


def test_kinematics_notices_a_flipped_axis():
    options = faulty("mujoco", lambda x: harness.backend("mujoco", flipped(x)))
    ((comparison, _),) = run_case(
        "kinematics", studies_of(harness.load("puma560"), options)[0], "mujoco"
    )
    assert comparison.status == "fail"


def test_a_backend_that_never_ran_is_not_a_pass():
    robot = harness.load("puma560")
    with_armature = studies_of(robot, Options())[:2]
    report = summarise(robot, ["pybullet"], [run_study(x, ["pybullet"]) for x in with_armature])
    assert (report.verdict, report.exit_status) == ("incomplete", 2)


@pytest.mark.parametrize("engine", ["mujoco", "pybullet"])
def test_a_servo_that_moves_another_arm_fails(engine):
    options = faulty(engine, lambda robot: harness.backend(engine, heavier(robot)))
    study = studies_of(harness.load("irb140"), options)[0]
    assert [one.status for one, _ in run_case("servo", study, engine)] == ["fail", "fail"]
