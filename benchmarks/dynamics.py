"""Batched dynamics against Pinocchio's batch calls, and adapters against bare loops."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import harness
from benchmarks.common import (
    Row,
    best_times,
    chain_toml,
    random_states,
    robots,
    time_equal_runs,
    with_settings,
)
from harness.system.optional import require
from harness.system.workers import core_count

BATCH = 200_000
LOOP = 10_000


def _pinocchio_batch(robot: harness.Robot, call: str, threads: int, states: list[Any]) -> Any:
    """Return Pinocchio's batch call, with its inputs and output prepared outside the timing."""
    pinocchio = require("pinocchio")
    adapter: Any = harness.backend("pinocchio", robot)
    pool = pinocchio.ModelPool(adapter._model, threads)
    q, qd, third = states
    out = np.zeros(qd.shape).T
    arguments = (threads, pool, adapter.configuration(q).T, qd.T, third.T, out)

    def run() -> Any:
        getattr(pinocchio, call)(*arguments)
        return out.T

    return run


def batches() -> Iterator[Row]:
    """Yield the table of batched dynamics, header first."""
    yield ["Robot", "Threads", "Pinocchio, ns", "rne", "kane", "explicit", "rne, NumPy only",
           "Pinocchio forward, ns", "rne forward"]  # fmt: skip
    for name, robot in robots():
        q, qd, qdd = states = random_states(BATCH, robot.dof)
        forward = [q, qd, harness.backend("rne", robot).inverse_dynamics(q, qd, qdd)]
        for threads in sorted({1, core_count()}):
            runs = {"theirs": _pinocchio_batch(robot, "rneaInParallel", threads, states)}
            for method in ("rne", "kane", "explicit", "numpy"):
                dynamics = harness.backend(method.replace("numpy", "rne"), robot)
                call = partial(dynamics.inverse_dynamics, *states)
                runs[method] = with_settings(call, threads, compiled=method != "numpy")
            call = partial(harness.backend("rne", robot).forward_dynamics, *forward)
            aba = _pinocchio_batch(robot, "abaInParallel", threads, forward)
            cells = []
            for times in (
                time_equal_runs(runs),
                time_equal_runs({"theirs": aba, "ours": with_settings(call, threads)}),
            ):
                theirs = times.pop("theirs")
                cells += [
                    f"{theirs / BATCH * 1e9:.0f}",
                    *(f"{theirs / x:.1f}x" for x in times.values()),
                ]
            yield [name, str(threads), *cells]


def _in_a_loop(call: Callable[..., Any], states: list[tuple[Any, ...]]) -> Any:
    for state in states:
        tau = call(*state)
    return tau[None]


def single_states() -> Iterator[Row]:
    """Yield the table of calls on one state, header first."""
    yield ["Robot", "`pinocchio.rnea`, ns", "rne", "rne, not compiled"]
    for name, robot in robots():
        q, qd, qdd = random_states(LOOP, robot.dof)
        adapter: Any = harness.backend("pinocchio", robot)
        rnea = partial(require("pinocchio").rnea, adapter._model, adapter._data)
        theirs, ours = (list(zip(x, qd, qdd, strict=True)) for x in (adapter.configuration(q), q))
        runs = {"theirs": partial(_in_a_loop, rnea, theirs)}
        for label, compiled in (("compiled", True), ("plain", False)):
            loop = partial(_in_a_loop, harness.backend("rne", robot).inverse_dynamics, ours)
            runs[label] = with_settings(loop, 1, compiled)
        times = time_equal_runs(runs, rounds=9)
        bare = times.pop("theirs")
        yield [
            name,
            f"{bare / LOOP * 1e9:.0f}",
            *(f"{seconds / bare:.1f}x" for seconds in times.values()),
        ]


def _bare_loop(name: str, adapter: Any, q: Any, qd: Any, qdd: Any) -> Callable[[], Any]:
    """Return the loop that a user would write, on the model that the adapter loaded."""
    engine = require(name)
    out = np.empty(q.shape)

    def mujoco() -> Any:
        model, data = adapter._model, adapter._data
        for i in range(len(q)):
            data.qpos[:], data.qvel[:], data.qacc[:] = q[i], qd[i], qdd[i]
            engine.mj_inverse(model, data)
            out[i] = data.qfrc_inverse
        return out

    def pybullet() -> Any:
        body, client = adapter._body, adapter._client
        states = zip(q.tolist(), qd.tolist(), qdd.tolist(), strict=True)
        rows = [engine.calculateInverseDynamics(body, *x, physicsClientId=client) for x in states]
        return np.array(rows) * adapter._scale

    def pinocchio() -> Any:
        model, data = adapter._model, adapter._data
        for i in range(len(q)):
            out[i] = engine.rnea(model, data, configurations[i], qd[i], qdd[i])
        return out

    configurations = adapter.configuration(q) if name == "pinocchio" else q
    return {"mujoco": mujoco, "pybullet": pybullet, "pinocchio": pinocchio}[name]


def adapters() -> Iterator[Row]:
    """Yield the table of the adapters' overhead, header first."""
    engines = ("mujoco", "pybullet", "pinocchio")
    yield ["Robot", *(title for x in engines for title in (f"{x} loop, ns", "our adapter"))]
    for name, robot in robots():
        states = random_states(LOOP, robot.dof)
        cells = []
        for engine in engines:
            adapter = harness.backend(engine, robot.without_armature())
            ours = partial(adapter.inverse_dynamics, *states)
            times = time_equal_runs(
                {"ours": ours, "bare": _bare_loop(engine, adapter, *states)}, rounds=9
            )
            cells += [f"{times['bare'] / LOOP * 1e9:.0f}", f"{times['ours'] / times['bare']:.2f}x"]
        yield [name, *cells]


def _extra_memory(run: Callable[[], Any]) -> str:
    tracemalloc.start()
    result = run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{(peak - result.nbytes) / 2**20:.1f}"


def scaling() -> Iterator[Row]:
    """Yield the table of how time and memory grow with states and joints, header first."""
    yield ["rne, one thread", "Path", "Time", "MiB beyond inputs and outputs"]
    with tempfile.TemporaryDirectory() as folder:
        short, long = (harness.load(chain_toml(Path(folder, "arm.toml"), n)) for n in (10, 100))
    puma = harness.load("puma560")
    for label, sizes in {
        "PUMA, 200,000 to 2,000,000 states": [(puma, BATCH), (puma, 10 * BATCH)],
        "General chain, 10 to 100 joints": [(short, BATCH // 2), (long, BATCH // 2)],
    }.items():
        for compiled in (True, False):
            runs = {}
            for key, (robot, count) in zip(("small", "large"), sizes, strict=True):
                dynamics = harness.backend("rne", robot)
                call = partial(dynamics.inverse_dynamics, *random_states(count, robot.dof))
                runs[key] = with_settings(call, 1, compiled)
            times = best_times(runs, rounds=5)
            memory = " to ".join(map(_extra_memory, runs.values()))
            ratio = f"{times['large'] / times['small']:.1f}x"
            yield [label, "compiled" if compiled else "NumPy", ratio, memory]
