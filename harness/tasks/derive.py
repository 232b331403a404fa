"""Derive a robot's dynamics as code or equations, and verify what is emitted."""

import ctypes
import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np

from harness import engines
from harness.backends import FORMULATIONS, backend
from harness.cases.measure import relative_error
from harness.cases.states import States, random_generator, random_states, torque_scale
from harness.cases.tolerances import Tolerances
from harness.codegen import emit
from harness.codegen.program import OperationCount
from harness.dynamics.explicit.backend import Explicit
from harness.dynamics.explicit.notation import as_latex, as_text, listing
from harness.dynamics.formulation import Formulation
from harness.errors import (
    EngineError,
    InputError,
    MissingPackageError,
    UnsupportedError,
    unknown_name,
)
from harness.model.backend import Backend
from harness.model.frames import Array
from harness.model.robot import Robot
from harness.version import __version__

METHODS = (*FORMULATIONS, "kane-speeds")
SUFFIXES = (".c", ".py", ".tex", ".txt")
_C_FLAGS = ("-std=c99", "-O0", "-shared", "-fPIC")
_VERIFIED_STATES = 20
_MAX_JOINTS = 100  # the mass matrix's code grows with the square, Kane's with the cube

Results = tuple[Array, Array]  # torques and mass matrices


@dataclass
class Derivation:
    """The text of the file to write, and what to tell the user about it."""

    text: str
    counts: dict[str, OperationCount] = field(default_factory=dict)  # by function
    remarks: list[str] = field(default_factory=list)


def derive(robot: Robot, method: str, suffix: str, significance: float = 0.0) -> Derivation:
    """Return the robot's dynamics as C, Python, LaTeX or text, according to `suffix`.

    With a `significance` above zero, small terms of the explicit model are dropped. The result is
    evaluated and compared with an independent reference; EngineError is raised if they differ.
    """
    suffix = suffix.lower()
    if method not in METHODS:
        raise InputError(unknown_name("method", method, METHODS))
    if suffix not in SUFFIXES:
        raise InputError(unknown_name("suffix", suffix, SUFFIXES))
    if method != "explicit" and (significance or suffix in (".tex", ".txt")):
        raise InputError("equations and --significance need --method explicit; or write .c or .py")
    if robot.dof > _MAX_JOINTS:
        raise UnsupportedError(f"{robot.name}: derive handles up to {_MAX_JOINTS} joints")
    model = Explicit(robot, significance) if method == "explicit" else backend(method, robot)
    assert isinstance(model, Formulation)
    heading = [
        f"Dynamics of {robot.name} by the {method} method, written by arm-harness {__version__}."
    ]
    result = Derivation("", remarks=[_abbreviation_error(model)] if significance else [])
    heading += result.remarks
    states = random_states(robot, _VERIFIED_STATES, random_generator(0, 8))
    if suffix in (".tex", ".txt"):
        equations = cast(Explicit, model).equations
        printed = listing(model.chain, equations, robot.joint_names)
        result.text = (as_latex if suffix == ".tex" else as_text)(printed, heading)
        how = "Evaluated the terms"
        results = cast(Explicit, model).evaluate_equations(*states)
    else:
        heading += [
            f"Joints, in order: {', '.join(robot.joint_names)}.",
            f"SI units; gravity {robot.gravity}. With armature; "
            "without damping, friction or limits.",
        ]
        how, results = _emit(model, suffix, heading, states, result)
    reference_name, reference = (
        ("the abbreviated model", model) if significance else _independent_reference(robot, method)
    )
    error = max(
        relative_error(
            results[0], reference.inverse_dynamics(*states), torque_scale(reference)
        ).size,
        relative_error(results[1], reference.mass_matrix(states.q)).size,
    )
    if not error <= Tolerances().torque:
        raise EngineError(
            f"{robot.name}: nothing was written, as the result is {error:.2g} from {reference_name}"
        )
    result.remarks.append(
        f"{how}: within {error:.0e} of {reference_name} at {_VERIFIED_STATES} states."
    )
    return result


def _abbreviation_error(model: Formulation) -> str:
    """Return a sentence on how far the abbreviated model is from the exact one."""
    states = random_states(model.robot, 1000, random_generator(0, 7))
    exact = backend("rne", model.robot).inverse_dynamics(*states)
    abbreviated = model.inverse_dynamics(*states)
    return (
        f"Abbreviated, not exact: torque error up to {np.abs(abbreviated - exact).max():.2g} (SI), "
        f"and {relative_error(abbreviated, exact).size:.2%} of a joint's peak, "
        "over 1,000 random states."
    )


def _independent_reference(robot: Robot, method: str) -> tuple[str, Backend]:
    """Return the name and backend of an engine or, failing that, of another formulation."""
    try:
        adapter = engines.adapter(engines.DEFAULT_NAMES[0])
        return f"{adapter.TITLE} (on our export)", adapter(robot)
    except (UnsupportedError, MissingPackageError):
        other = "kane" if method == "rne" else "rne"
        return other, backend(other, robot)


def _emit(
    model: Formulation, suffix: str, heading: list[str], states: States, result: Derivation
) -> tuple[str, Results]:
    """Put the code and its operation counts in `result`. Return how it was run, and its results."""
    prefix = emit.identifier(model.robot.name)
    names = [f"{prefix}_inverse_dynamics", f"{prefix}_mass_matrix"]
    torque, mass = model.torque_program, model.mass_program

    def python() -> list[str]:
        return [emit.python_function(names[0], torque), emit.python_function(names[1], mass, True)]

    if suffix == ".py":
        functions = python()
        aliases = f"inverse_dynamics = {names[0]}\nmass_matrix = {names[1]}\n"
        result.text = emit.python_file(heading, [*functions, aliases])
    else:
        functions = [emit.c_function(names[0], torque, "tau"), emit.c_function(names[1], mass, "m")]
        result.text = emit.c_file([*heading, "The mass matrix is row-major."], functions)
    result.counts = dict(zip(names, map(emit.count_operations, functions), strict=True))
    if suffix == ".py":
        return "Ran the Python", _run_python(result.text, names, states)
    if compiler := next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None):
        return "Compiled and ran the C", _run_c(compiler, result.text, names, states)
    how = "No C compiler was found, so ran the same statements as Python"
    return how, _run_python(emit.python_file([], python()), names, states)


def _run_python(source: str, names: list[str], states: States) -> Results:
    scope: dict[str, Any] = {}
    exec(source, scope)
    q, qd, qdd = (values.tolist() for values in states)
    return np.array(list(map(scope[names[0]], q, qd, qdd))), np.array(list(map(scope[names[1]], q)))


def _run_c(compiler: str, source: str, names: list[str], states: States) -> Results:
    """Compile the C source, and return its results at these states."""
    count, n = states.q.shape
    tau, mass = np.full((count, n), math.nan), np.full((count, n, n), math.nan)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, "model.c").write_text(source, encoding="ascii")
        command = [compiler, *_C_FLAGS, "model.c", "-o", "model.so", "-lm"]
        built = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, errors="replace"
        )
        if built.returncode:
            raise EngineError(f"the emitted C did not compile: {built.stderr.strip()[:500]}")
        library = ctypes.CDLL(str(Path(folder, "model.so")))

    def call(function: Callable[..., None], *arrays: Array) -> None:
        for rows in zip(*arrays, strict=True):
            function(*(ctypes.c_void_p(row.ctypes.data) for row in rows))

    call(library[names[0]], *states, tau)
    call(library[names[1]], states.q, mass)
    return tau, mass
