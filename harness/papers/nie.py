"""Nie (1988): Kane's equations for the Intelledex 605."""

import numpy as np

from harness.backends import load
from harness.cases.measure import relative_error
from harness.cases.round_trip import replay
from harness.cases.states import THESIS_DURATION, thesis_motion
from harness.dynamics.kane import Kane, KaneWithBodySpeeds
from harness.errors import UnsupportedError
from harness.papers.counts import emitted_count
from harness.results.figures import Figure, Panel, Series
from harness.results.records import Section, Table


def section() -> Section:
    """Measure the thesis's claims, and return them as a section of the report."""
    arm = load("intelledex605")
    rates = Kane(arm)
    speeds = KaneWithBodySpeeds(arm)
    t = np.linspace(0, THESIS_DURATION, 201)
    motion = thesis_motion(arm.dof, t)
    by_rates, by_speeds = rates.inverse_dynamics(*motion), speeds.inverse_dynamics(*motion)
    recovered = replay(speeds, rates, windows=1)
    mass = rates.mass_matrix(motion.q)
    try:
        speeds.gravity_torque(np.zeros(arm.dof))
        singular = "not refused"
    except UnsupportedError:
        singular = "refused, with the cause"
    claims = [
        [
            "Operations, Kane (conclusion 2)",
            "1,076 (672 and 404)",
            emitted_count(rates.torque_program),
        ],
        [
            "Operations with the speeds of (2.18)",
            "fewer than with joint rates",
            emitted_count(speeds.torque_program),
        ],
        [
            "Both choices of speeds give one torque",
            "yes",
            f"to {relative_error(by_speeds, by_rates).size:.0e}",
        ],
        ["The speeds (2.18) fail where sin q2 = 0", "yes", singular],
        [
            "The inertia matrix is symmetric and regular",
            "yes",
            f"smallest eigenvalue {np.linalg.eigvalsh(mass).min():.2g} kg m^2",
        ],
        [
            "The torques give the motion back",
            "identical curves",
            f"to {recovered.residuals.max():.0e} rad",
        ],
    ]
    note = (
        "Four lengths are assumed, and the available copy of the thesis lacks its torque plots. "
        "These are its methods and figures for our parameters, not its printed torques. Our speeds "
        "(2.18) are formed for any arm, without the thesis's hand simplification."
    )
    names = list(enumerate(arm.joint_names))
    specified = [
        Panel("time (s)", "q1 and q3 to q6 (rad)", [Series("specified", t, motion.q[:, 0])]),
        Panel("time (s)", "q2 (rad)", [Series("specified", t, motion.q[:, 1])]),
    ]
    torques = [
        Panel(
            "time (s)",
            f"{name} (N m)",
            [Series("joint rates", t, by_rates[:, j]), Series("speeds (2.18)", t, by_speeds[:, j])],
        )
        for j, name in names
    ]
    angles = [
        Panel(
            "time (s)",
            f"{name} (rad)",
            [
                Series("specified", t, motion.q[:, j]),
                Series("recovered", recovered.t, recovered.values[:, j]),
            ],
        )
        for j, name in names
    ]
    return Section(
        "Nie (1988): the Intelledex 605",
        [Table("Claims", ["Claim", "Thesis", "Measured"], claims, note)],
        [
            Figure("motion", "The specified motion (after figures 2.3 and 2.4)", specified),
            Figure(
                "torques", "Its torques, for our parameters (after figures 2.5 to 2.10)", torques
            ),
            Figure(
                "angles", "Angles recovered from the torques (after figures 2.11 to 2.16)", angles
            ),
        ],
    )
