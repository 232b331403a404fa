import numpy as np
import pytest
from in_process import invoke
from support import MODELS, run

import harness
from harness.cases.states import States
from harness.dynamics.explicit.backend import Explicit
from harness.papers import armstrong, biyani, nie
from harness.papers.puma_appendix import SAME, check_elements, constants, tables
from harness.tasks.payload import study_payload

PUMA = harness.load("puma560")


def test_only_i1_and_i3_of_table_a3_differ():
    ours = constants(PUMA)
    odd = {
        name: ours[name]
        for name, row in tables()["constants"].items()
        if abs(ours[name] / row[1] - 1) > 0.01
    }
    assert odd == pytest.approx({"I1": 1.5533, "I3": 1.6019}, abs=5e-5)


def test_tables_a4_to_a7_equal_our_derivation_but_for_two_slips():
    checks = [x for x in check_elements(Explicit(PUMA)) if x.difference is not None]
    assert len(checks) == 151
    assert {x.name for x in checks if x.difference > SAME} == {"a12", "b123", "c13"}
    assert max(x.difference_corrected for x in checks) < SAME


def test_the_tolerance_band_of_the_last_joint_is_that_of_its_two_inertias():
    state = States(np.zeros((1, 6)), np.zeros((1, 6)), np.eye(6)[5:])
    assert armstrong.torque_band(PUMA, state)[0, 5] == pytest.approx(np.hypot(0.015, 0.02e-3))


def test_the_cost_of_the_explicit_model_splits_without_remainder():
    program = Explicit(PUMA).torque_program
    by_configuration, by_rates = armstrong.split_cost(program)
    assert by_configuration + by_rates == program.count.arithmetic
    assert by_configuration > by_rates > 36


def test_biyanis_rows_are_reproduced_to_every_digit():
    rows = [row for row in biyani.section().tables[0].rows if "equation" in row[0]]
    assert len(rows) == 4 and all(printed == measured for *_, printed, measured in rows)


def test_nies_section_has_the_figures_and_claims_no_printed_torques():
    section = nie.section()
    assert sum(len(figure.panels) for figure in section.figures) == 14
    assert "not its printed torques" in section.tables[0].note


def test_the_largest_payload_of_a_pendulum_is_the_textbook_one(tmp_path):
    text = 'format = 1\nconvention = "standard"\ngravity = [0, -10, 0]\n[[link]]\na = 0.5\nmass = 2\ncom = [-0.25, 0, 0]\ninertia = [0.01, 0.04, 0.04]\nmax_torque = 30\n'
    (tmp_path / "a.toml").write_text(text)
    study = study_payload(harness.load(tmp_path / "a.toml"))
    assert study.largest == pytest.approx((30 - 2 * 10 * 0.25) / (10 * 0.5)) and study.confirmed
    assert study_payload(harness.load(tmp_path / "a.toml"), limits=[4]).largest == 0


def test_no_pose_overloads_the_puma_at_its_largest_payload():
    study = study_payload(PUMA)
    q = np.random.default_rng(1).uniform(-np.pi, np.pi, (50_000, 6))
    torques = harness.backend("kane", PUMA.with_payload(study.largest)).gravity_torque(q)
    usage = np.abs(torques).max(axis=0) / PUMA.joint_values("max_torque")
    assert 0.999 < usage.max() <= 1 + 1e-9
    assert PUMA.joint_names[usage.argmax()] == study.limiting_joint


def test_payload_command():
    done = invoke("payload", "irb140", "--mass", 6)
    assert done.returncode == 0 and "290.765" in done.stdout and "no torque limits" in done.stdout
    assert "limited by j2" in invoke("payload", MODELS / "baseline.urdf", "--com", "0.3,0,0").stdout
    assert run("payload", "irb140", "--mass", -1).returncode == 2
