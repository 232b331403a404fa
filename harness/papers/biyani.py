"""Biyani (2016): Newton-Euler and payloads for the ABB IRB 140."""

import numpy as np

from harness.backends import load
from harness.cases.holding import Holding
from harness.dynamics.rne import NewtonEuler
from harness.results.records import Section, Table

_LOADED_JOINTS = (1, 2, 4)
_DENSITY, _AIMED_MASS, _PAYLOAD = 3200, 78, 6.0


def section() -> Section:
    """Measure the report's claims, and return them as a section of our report."""
    arm = load("irb140")
    rows = []
    for row in arm.published:
        variant = arm.with_gravity(row.gravity).with_payload(row.payload)
        ours = NewtonEuler(variant).gravity_torque(row.q)
        digits = [len(row.torque[j].partition(".")[2]) for j in _LOADED_JOINTS]
        measured = (f"{ours[j]:.{d}f}" for j, d in zip(_LOADED_JOINTS, digits, strict=True))
        printed = ", ".join(row.torque[j] for j in _LOADED_JOINTS)
        source = row.source.removeprefix("Biyani 2016, ")
        rows.append(
            [source, f"{row.payload:g}", f"{-row.gravity[2]:g}", printed, ", ".join(measured)]
        )
    holding = Holding(arm)
    stretched = holding.torque(np.array(arm.published[0].q), _PAYLOAD)
    gap = max(holding.worst_pose(j, _PAYLOAD).value / stretched[j] - 1 for j in _LOADED_JOINTS)
    claims = [
        [
            "Solids of one density make up the moving mass (section 6.3)",
            f"{_AIMED_MASS} kg at about {_DENSITY} kg/m^3",
            f"{arm.moving_mass:.2f} kg; {_AIMED_MASS} kg needs "
            f"{_DENSITY * _AIMED_MASS / arm.moving_mass:.1f} kg/m^3",
        ],
        [
            "The stretched pose needs the largest holding torques (section 10)",
            "yes",
            f"for joints 2, 3 and 5, a search finds at most {max(gap, 0):.0e} more; joint 4 "
            f"carries none there, and up to "
            f"{holding.worst_pose(3, _PAYLOAD).value:.4f} N m elsewhere",
        ],
    ]
    note = (
        "The report leaves the gap between its two models unexplained. Gravity alone accounts for "
        "it: 9.81 against 9.80665 m/s^2."
    )
    columns = ["Source", "Payload (kg)", "g (m/s^2)", "Printed (N m)", "Measured (N m)"]
    return Section(
        "Biyani (2016): the ABB IRB 140",
        [
            Table("Holding torques of joints 2, 3 and 5, stretched", columns, rows, note),
            Table("Claims", ["Claim", "Report", "Measured"], claims),
        ],
    )
