"""The files that the commands are timed on."""

from pathlib import Path

import numpy as np

import harness

_RATE = 1000  # Hz
_ROWS_AT_ONCE = 20_000  # a child's peak memory counts from its parent's size


def tree_urdf(path: Path, limbs: int = 5, heavier: tuple[int, ...] = ()) -> Path:
    """Write a tree with limbs of six joints and full inertia tensors.

    Five limbs make a humanoid.
    """

    def link(number: int) -> str:
        return (
            f'<link name="l{number}"><inertial><origin xyz="0.05 0.01 0.02"/>'
            f'<mass value="{1.2 if number in heavier else 1}"/>'
            '<inertia ixx="0.01" iyy="0.012" izz="0.014" ixy="0.001" ixz="0.002" iyz="0.001"/>'
            "</inertial></link>"
        )

    parts = [link(0)]
    for i in range(1, 6 * limbs + 1):
        parts.append(
            f'{link(i)}<joint name="j{i}" type="continuous">'
            f'<parent link="l{0 if i % 6 == 1 else i - 1}"/><child link="l{i}"/>'
            f'<origin xyz="0.1 0.02 0.05" rpy="{i} 0.3 0.2"/><axis xyz="0 0 1"/></joint>'
        )
    path.write_text('<robot name="tree">\n' + "\n".join(parts) + "\n</robot>")
    return path


def folder_of_arms(path: Path, count: int) -> Path:
    """Write a folder of six-joint arms."""
    path.mkdir()
    for number in range(count):
        tree_urdf(path / f"arm{number}.urdf", limbs=1, heavier=(number % 7,))
    return path


def puma_log(path: Path, rows: int, measured: bool) -> Path:
    """Write a log of q, qd and qdd or, if `measured`, of noisy q and torques with a payload."""
    dynamics = harness.backend("rne", harness.load("puma560").with_payload(1.0, (0, 0, 0.1)))
    rng = np.random.default_rng(0)
    rates, phases = rng.uniform(0.7, 4, 6), rng.uniform(0, 6, 6)
    quantities = ("q", "tau") if measured else ("q", "qd", "qdd")
    with path.open("w") as stream:
        names = (f"{quantity}{joint}" for quantity in quantities for joint in range(1, 7))
        print("t", *names, sep=",", file=stream)
        for start in range(0, rows, _ROWS_AT_ONCE):
            t = np.arange(start, start + _ROWS_AT_ONCE)[:, None] / _RATE
            q = np.sin(rates * t + phases)
            qd = rates * np.cos(rates * t + phases)
            columns = [q, qd, -(rates**2) * q]
            if measured:
                tau = dynamics.inverse_dynamics(*columns)
                columns = [q + rng.normal(0, 1e-4, q.shape), tau + rng.normal(0, 0.1, q.shape)]
            np.savetxt(stream, np.hstack([t, *columns]), "%.9g", ",")
    return path
