"""Long logs: how time grows with the rows, the memory, and `torques` against NumPy's own I/O."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import harness
from benchmarks.common import Row, measured_command

_RATE = 1000  # Hz


def _write_log(path: Path, rows: int) -> None:
    """A noisy log of the PUMA with a payload, in parts so that this process stays small."""
    dynamics = harness.backend("rne", harness.load("puma560").with_payload(1.0, (0, 0, 0.1)))
    rng = np.random.default_rng(0)
    rates, phases = rng.uniform(0.7, 4, 6), rng.uniform(0, 6, 6)
    with path.open("w") as stream:
        names = (f"{quantity}{joint}" for quantity in ("q", "tau") for joint in range(1, 7))
        print("t", *names, sep=",", file=stream)
        for start in range(0, rows, 50_000):
            t = np.arange(start, start + 50_000)[:, None] / _RATE
            q, qd = np.sin(rates * t + phases), rates * np.cos(rates * t + phases)
            tau = dynamics.inverse_dynamics(q, qd, -(rates**2) * q)
            noisy = [q + rng.normal(0, 1e-4, q.shape), tau + rng.normal(0, 0.1, q.shape)]
            np.savetxt(stream, np.hstack([t, *noisy]), "%.9g", ",")


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        short, long, out = (Path(name, f"{stem}.csv") for stem in ("short", "long", "out"))
        _write_log(short, 100_000)
        _write_log(long, 1_000_000)
        for command, options in (("compare", []), ("torques", ["--out", str(out)])):
            few, many = (
                measured_command(command, "puma560", str(x), *options) for x in (short, long)
            )
            yield Row(
                f"`{command}`, a million rows", "a tenth of them", many.seconds / few.seconds, many
            )
        start = time.perf_counter()
        table = np.loadtxt(long, delimiter=",", skiprows=1)
        np.savetxt(out, table[:, :7], delimiter=",")
        numpy_alone = time.perf_counter() - start
        yield Row(
            "`torques`, a million rows", "`loadtxt` and `savetxt`", many.seconds / numpy_alone, many
        )
