"""Python, NumPy and compiled runs of one trace give the same numbers."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ARMS, gap, random_tree

import harness
from harness.backends import FORMULATIONS
from harness.codegen.native import Native
from harness.codegen.runner import (
    SINGLE_STATES_THAT_REPAY_COMPILING,
    STATES_THAT_REPAY_COMPILING,
    Runner,
)
from harness.codegen.trace import sin_cos, trace
from harness.codegen.vectorised import Vectorised

TRIG = trace(lambda x: [*sin_cos(x[0]), x[0], 2.5], ["x"], 1)


def run(kind, program, *arguments):
    out = np.full((len(arguments[0]), len(program.outputs)), np.nan)
    assert kind(program).run(arguments, out) is not False
    return out


@pytest.mark.parametrize("kind", [Vectorised, Native])
def test_sines_and_cosines_are_exact_to_round_off(kind):
    rng = np.random.default_rng(0)
    x = np.concatenate(
        [rng.uniform(-7, 7, 20_000), rng.uniform(-1e6, 1e6, 20_001), np.pi / 4 * np.arange(-16, 17)]
    )
    out = run(kind, TRIG, x[:, None])
    assert np.abs(out - np.column_stack([np.sin(x), np.cos(x), x, 0 * x + 2.5])).max() < 5e-16


def test_huge_angles_fall_back_to_numpy():
    x = np.zeros((STATES_THAT_REPAY_COMPILING, 1))
    x[-1] = 1e15
    assert Runner(TRIG)(x)[-1, 0] == pytest.approx(np.sin(1e15), abs=1e-15)


@pytest.mark.parametrize("name", FORMULATIONS)
@pytest.mark.parametrize("robot", [*ARMS, random_tree(7, 4)], ids=str)
def test_large_batches_equal_single_states(robot, name):
    dynamics = harness.backend(name, robot)
    q, qd, x = np.random.default_rng(1).uniform(
        -3, 3, (3, STATES_THAT_REPAY_COMPILING + 13, dynamics.robot.dof)
    )
    rows = [0, 1, 4095, 4096, 50_006, 50_007, -2, -1]
    for method, arguments in {
        "inverse_dynamics": (q, qd, x),
        "forward_dynamics": (q, qd, x),
        "mass_matrix": (q,),
    }.items():
        call = getattr(dynamics, method)
        one_by_one = [call(*(values[row] for values in arguments)) for row in rows]
        assert gap(call(*(values[:5000] for values in arguments))[rows[:4]], one_by_one[:4]) < 1e-11
        assert gap(call(*arguments)[rows], one_by_one) < 1e-11
    assert isinstance(vars(dynamics._run_torque)["native"], Native)


def test_a_long_program_compiles_in_several_passes():
    program = harness.backend("rne", random_tree(3, 25)).torque_program
    arguments = np.random.default_rng(2).uniform(-3, 3, (3, 77, 25))
    assert gap(run(Native, program, *arguments), run(Vectorised, program, *arguments)) < 1e-12


def test_small_batches_compile_nothing_and_the_cache_is_reused(tmp_path, monkeypatch):
    monkeypatch.setenv("ARM_HARNESS_CACHE", str(tmp_path))
    Runner(TRIG)(np.zeros((1000, 1)))
    assert not list(tmp_path.iterdir())
    Native(TRIG)
    (entry,) = tmp_path.iterdir()
    written = entry.stat().st_ino
    Native(TRIG)
    assert entry.stat().st_ino == written
    Native(trace(lambda x: [x[0] * 3], ["x"], 1))
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:200], lambda data: data[:300] + bytes(64) + data[364:]],
)
def test_a_damaged_cache_is_harmless(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("ARM_HARNESS_CACHE", str(tmp_path))
    Native(TRIG)
    (entry,) = tmp_path.iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(damage(whole))
    assert run(Native, TRIG, np.ones((1, 1)))[0, 0] == pytest.approx(np.sin(1))
    assert entry.read_bytes() == whole


def test_an_unwritable_cache_and_a_missing_compiler_are_harmless(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ARM_HARNESS_CACHE", str(tmp_path / "file" / "cache"))
    assert run(Native, TRIG, np.ones((1, 1)))[0, 1] == pytest.approx(np.cos(1))
    monkeypatch.setitem(sys.modules, "llvmlite", None)
    runner = Runner(TRIG)
    assert runner(np.ones((STATES_THAT_REPAY_COMPILING, 1)))[-1, 1] == pytest.approx(np.cos(1))
    assert runner.native is None


def in_a_loop(name, robot):
    """A backend that has been called often enough to compile for single states."""
    dynamics, state = harness.backend(name, robot), np.full(robot.dof, 0.4)
    for _ in range(SINGLE_STATES_THAT_REPAY_COMPILING):
        dynamics.inverse_dynamics(state, state, state)
    assert dynamics._run_torque.one_state
    return dynamics


@pytest.mark.parametrize("name", FORMULATIONS)
def test_compiled_single_states_equal_mujoco_from_any_thread(name):
    puma = harness.load("puma560")
    dynamics = in_a_loop(name, puma)
    q, qd, qdd = np.asfortranarray(np.random.default_rng(0).uniform(-3, 3, (3, 2000, 6)))
    with ThreadPoolExecutor(4) as pool:
        tau = list(pool.map(dynamics.inverse_dynamics, q, qd, qdd))
    assert gap(tau, harness.backend("mujoco", puma).inverse_dynamics(q, qd, qdd)) < 1e-10
    assert tau[0].flags.writeable and not np.shares_memory(tau[0], tau[1])


def test_compiled_single_states_take_and_refuse_what_the_first_call_did():
    puma = harness.load("puma560")
    warm, cold, good = in_a_loop("rne", puma), harness.backend("rne", puma), np.arange(6.0)
    unusual = [good.astype(kind) for kind in (int, "f4", ">f8")]
    for values in (*unusual, good.tolist(), np.tile(good, (3, 1)), good * 1e15):
        expected = cold.inverse_dynamics(values, good, good)
        assert warm.inverse_dynamics(values, good, good) == pytest.approx(expected, abs=1e-9)
    for bad, words in [
        (good[:5], "has shape"),
        (good + np.inf, "not finite"),
        (good * np.nan, "not finite"),
    ]:
        for state in [(bad, good, good), (good, bad, good), (good, good, bad)]:
            with pytest.raises(harness.HarnessError, match=words):
                warm.inverse_dynamics(*state)
