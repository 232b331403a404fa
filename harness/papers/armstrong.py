"""Armstrong, Khatib and Burdick (1986): the explicit model of the PUMA 560."""

import time
from collections.abc import Iterator

import numpy as np

from harness.backends import load
from harness.cases.inertia_regressor import InertiaRegressor
from harness.cases.measure import relative_error
from harness.cases.states import States, fast_motion, random_generator, random_states, thesis_motion
from harness.codegen.program import Program
from harness.dynamics.explicit.backend import Explicit
from harness.dynamics.rne import NewtonEuler
from harness.model.frames import Array
from harness.model.inertia import Inertia
from harness.model.robot import Robot
from harness.papers.counts import emitted_count
from harness.papers.puma_appendix import SAME, check_elements, constants, tables
from harness.results.figures import Figure, Panel, Series
from harness.results.records import Section, Table

_SIGNIFICANCES = (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1)
_FLOPS = 100_000  # the machine of the paper's Table 2
_REFRESH = 4


def section() -> Section:
    """Measure the paper's claims, and return them as a section of the report."""
    puma = load("puma560")
    started = time.perf_counter()
    full = Explicit(puma)
    torque_count = emitted_count(full.torque_program)
    seconds = time.perf_counter() - started
    abbreviated_model = full.abbreviated(0.01)
    rne = NewtonEuler(puma)
    states = random_states(puma, 1000, random_generator(0, 7))
    exact = rne.inverse_dynamics(*states)
    abbreviated = abbreviated_model.inverse_dynamics(*states)
    mass_error = np.abs(abbreviated_model.mass_matrix(states.q) - rne.mass_matrix(states.q)).max()
    claims = [
        ["Deriving the model (section 2)", "five weeks by hand", f"{seconds:.1f} s in this run"],
        ["Operations, full explicit torque (Table 1)", "1,165", torque_count],
        [
            "Operations, abbreviated at 1% (Table 1)",
            "305",
            emitted_count(abbreviated_model.torque_program),
        ],
        [
            "Operations, Newton-Euler (Table 1)",
            "1,560, for any arm",
            emitted_count(rne.torque_program),
        ],
        ["Operations, full mass matrix (Table 3)", "278", emitted_count(full.mass_program)],
        [
            "Operations, abbreviated mass matrix (Table 3)",
            "25",
            emitted_count(abbreviated_model.mass_program),
        ],
        [
            "The explicit model equals Newton-Euler",
            "exactly",
            f"to {relative_error(full.inverse_dynamics(*states), exact).size:.0e}",
        ],
        [
            "Torque error, abbreviated at 1%",
            "not stated",
            f"{np.abs(abbreviated - exact).max():.2g} N m at most, and "
            f"{relative_error(abbreviated, exact).size:.1%} of a joint's peak",
        ],
        ["Mass matrix error, abbreviated at 1%", "not stated", f"{mass_error:.2g} kg m^2 at most"],
    ]
    note = (
        "Counted from the emitted code. "
        "Errors are over 1,000 random states, to 2 rad/s and 5 rad/s^2."
    )
    return Section(
        "Armstrong, Khatib and Burdick (1986): the PUMA 560",
        [
            Table("Claims", ["Claim", "Paper", "Measured"], claims, note),
            _constants_table(puma),
            _elements_table(full),
            _refresh_table(full),
            _motor_table(rne),
        ],
        [_abbreviation_figure(full, states, exact), _band_figure(rne)],
    )


def _constants_table(puma: Robot) -> Table:
    """Tabulate the printed constants that do not follow from the paper's link data."""
    ours = constants(puma)
    printed = tables()["constants"]
    rows = [
        [name, f"{value:g} \u00b1 {spread:g}", f"{ours[name]:.5g}"]
        for name, (_, value, spread) in printed.items()
        if abs(ours[name] / value - 1) > 0.01
    ]
    note = (
        f"The other {len(printed) - len(rows)} of {len(printed)} follow from the link data to 1%. "
        "The paper's abbreviated a11 repeats both printed values, so the scan is not at fault. "
        "Whether they or the link data are wrong is unknown; our model uses the link data."
    )
    return Table(
        "Table A3: constants that differ", ["Constant", "Printed", "From Tables 4 to 6"], rows, note
    )


def _elements_table(model: Explicit) -> Table:
    """Tabulate the printed elements that differ from our derivation."""
    checks = check_elements(model)
    rows = [
        [
            check.name,
            f"{check.difference:.1e}",
            f"{check.difference_corrected:.0e}",
            check.correction,
        ]
        for check in checks
        if check.difference is not None and check.difference > SAME
    ]
    absent = [check.name for check in checks if check.difference is None]
    note = (
        f"The other {len(checks) - len(rows) - len(absent)} of {len(checks)} elements "
        "equal ours to "
        f"{SAME:g}, with Table A2's constants. The scan lacks {' and '.join(absent)}. Only the "
        "printed page could settle whether a mistake is the paper's or the scan's."
    )
    columns = ["Element", "Difference", "Once corrected", "Cause"]
    return Table("Tables A4 to A7: elements that differ", columns, rows, note)


def split_cost(program: Program) -> tuple[int, int]:
    """Return the number of operations that depend on q alone, and the number of the rest."""
    by_q = [index < program.width for index in range(program.input_count)]
    counts = {True: 0, False: 0}
    for operation, *operands in program.steps:
        by_q.append(all(by_q[operand] for operand in operands if isinstance(operand, int)))
        counts[by_q[-1]] += operation in ("+", "-", "*", "/")
    return counts[True], counts[False]


def _refresh_table(model: Explicit) -> Table:
    """Tabulate the rate and the error if the terms in q are computed less often."""
    slow, fast = split_cost(model.torque_program)
    rows = []
    for every, printed in ((1, "78 Hz"), (_REFRESH, "200 Hz")):
        cost = fast + slow / every
        t = np.arange(0, 2, cost / _FLOPS)
        errors = []
        for q, qd, qdd in (thesis_motion(6, t), fast_motion(6, t)):
            held = q[np.arange(len(t)) // every * every]
            error = relative_error(
                model.inverse_dynamics(held, qd, qdd), model.inverse_dynamics(q, qd, qdd)
            )
            errors.append(f"{error.size:.2%}")
        rows.append(
            [
                "for every torque" if every == 1 else f"once in {every}",
                f"{cost:.0f}",
                printed,
                f"{_FLOPS / cost:.0f} Hz",
                *errors,
            ]
        )
    columns = ["A, B, C, g refreshed", "Operations per torque", "Paper's rate", "Our rate"]
    columns += ["Error, thesis motion", "Error, fast motion"]
    note = (
        f"At 100,000 operations a second. {slow} operations depend on q alone and {fast} on the "
        "rates. Errors are a share of the joint's peak torque."
    )
    return Table("Table 2: refreshing the configuration terms less often", columns, rows, note)


def _motor_table(rne: NewtonEuler) -> Table:
    """Tabulate the motors' share of each joint's inertia and torque."""
    states = fast_motion(6, np.linspace(0, 2, 401))
    armature = rne.robot.joint_values("armature")
    diagonal = np.diagonal(rne.mass_matrix(states.q), axis1=1, axis2=2).mean(axis=0)
    motors, whole = (
        np.linalg.norm(torques, axis=0)
        for torques in (armature * states.qdd, rne.inverse_dynamics(*states))
    )
    rows = [
        [
            name,
            f"{armature[j]:g}",
            f"{armature[j] / diagonal[j]:.1%}",
            f"{motors[j] / whole[j]:.1%}",
        ]
        for j, name in enumerate(rne.robot.joint_names)
    ]
    columns = ["Joint", "Motor inertia (kg m^2)", "Of the joint's inertia", "Of its RMS torque"]
    note = "On the fast motion. A share can pass 100% where the other terms oppose it."
    return Table("Motor inertia's share", columns, rows, note)


def _abbreviation_figure(full: Explicit, states: States, exact: Array) -> Figure:
    models = [full.abbreviated(significance) for significance in _SIGNIFICANCES]
    counts = [model.torque_program.count.arithmetic for model in models]
    errors = [relative_error(model.inverse_dynamics(*states), exact).size for model in models]
    panel = Panel(
        f"operations (the exact model takes {full.torque_program.count.arithmetic})",
        "largest error / joint's peak",
        [Series("abbreviated model, by significance", counts, errors)],
        log=True,
        point_labels=tuple(f"{100 * significance:g}%" for significance in _SIGNIFICANCES),
    )
    return Figure("abbreviation", "PUMA 560: torque error against operation count", [panel], 1)


def _perturbed_robots(puma: Robot) -> Iterator[Robot]:
    """Yield the arm with each measurement in turn changed by its tolerance."""
    for quantity, rows in tables()["tolerances"].items():
        for index, (absolute, relative) in enumerate(rows, start=1):
            body, joint = puma.links[index].inertia, puma.joints[index - 1]
            if quantity == "armature":
                yield puma.with_joints(joint.name, armature=joint.armature + absolute)
            elif quantity == "mass":
                mass = body.mass * (1 + relative) + absolute
                yield puma.with_inertias({index: Inertia(mass, body.com, body.tensor)})
            elif quantity == "com":
                for shift in np.diag(absolute + relative * np.abs(body.com)):
                    yield puma.with_inertias(
                        {index: Inertia(body.mass, body.com + shift, body.tensor)}
                    )
            else:
                axis = np.diag(np.eye(3)["xyz".index(quantity[1])])
                tensor = body.tensor + axis * (absolute + relative * body.tensor)
                yield puma.with_inertias({index: Inertia(body.mass, body.com, tensor)})


def torque_band(puma: Robot, states: States) -> Array:
    """Return the torques' uncertainty (samples, n) from the measurement tolerances.

    The contributions are combined as a root sum of squares, as in the paper.
    """
    torques = InertiaRegressor(puma, states).torques
    nominal = torques(puma)
    return np.sqrt(sum((torques(robot) - nominal) ** 2 for robot in _perturbed_robots(puma)))


def _band_figure(rne: NewtonEuler) -> Figure:
    t = np.linspace(0, 2, 101)
    states = thesis_motion(6, t)
    torques = rne.inverse_dynamics(*states)
    band = torque_band(rne.robot, states)
    motors = rne.robot.joint_values("armature") * states.qdd
    panels = [
        Panel(
            "time (s)",
            f"{name} (N m)",
            [
                Series(
                    "torque, with the tolerances of Tables 4 to 6", t, torques[:, j], band[:, j]
                ),
                Series("motor inertia's part", t, motors[:, j]),
            ],
        )
        for j, name in enumerate(rne.robot.joint_names)
    ]
    return Figure("tolerance-band", "PUMA 560: how well the torques are known", panels)
