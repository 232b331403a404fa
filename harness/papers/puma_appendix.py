"""Tables A3 to A7 of Armstrong, Khatib and Burdick (1986), against our derivation."""

import itertools
import re
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from harness.cases.states import random_generator
from harness.dynamics.explicit.backend import Explicit
from harness.dynamics.explicit.nesting import Evaluator
from harness.model.frames import Array
from harness.model.robot import Robot

# The smallest constant is 4e-5, so a wrong term is far above this and round-off far below.
SAME = 1e-12


@cache
def tables() -> dict[str, Any]:
    """Return the paper's tables, as transcribed in puma_tables.toml."""
    return tomllib.loads(Path(__file__).with_name("puma_tables.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class ElementCheck:
    """The largest difference between one printed element and ours."""

    name: str
    difference: float | None  # as scanned; None if the scan lacks the element
    correction: str = ""
    difference_corrected: float | None = None


def evaluate(expression: str, values: dict[str, Any], q: Array | None = None) -> Any:
    """Evaluate one of our transcribed formulas, in named values and functions such as SC23."""
    scope = dict(values)
    for name, kind, joints in re.findall(r"\b(([SC]{1,2})(\d+))\b", expression):
        assert q is not None
        angle = sum(q[:, int(joint) - 1] for joint in joints)
        scope[name] = np.prod(
            [np.sin(angle) if letter == "S" else np.cos(angle) for letter in kind], axis=0
        )
    return eval(expression, {"__builtins__": {}}, scope)


def constants(puma: Robot) -> dict[str, float]:
    """Return the values of Table A2's formulas for the link data, and the motor inertias."""
    assert puma.dh is not None
    data, motors = {"g": -puma.gravity[2]}, {}
    for i, (row, joint) in enumerate(zip(puma.dh.rows, puma.moving_joints, strict=True), start=1):
        inertia = puma.links[i].inertia
        data |= {f"m{i}": inertia.mass, f"a{i - 1}": row.a, f"d{i}": row.d}
        for axis, letter in enumerate("xyz"):
            data[f"r{letter}{i}"] = inertia.com[axis]
            data[f"I{letter}{letter}{i}"] = inertia.tensor[axis, axis]
        motors[f"Im{i}"] = joint.armature
    formulas = tables()["constants"]
    return {name: float(evaluate(entry[0], data)) for name, entry in formulas.items()} | motors


def _our_elements(model: Explicit, q: Array) -> dict[str, Any]:
    equations = model.equations
    value = Evaluator(model.chain, list(q.T))
    joints = range(model.robot.dof)

    terms: dict[str, tuple[int, Any]] = {}  # each element's factor and terms
    for i, j in itertools.combinations_with_replacement(joints, 2):
        terms[f"a{i + 1}{j + 1}"] = 1, equations.mass.get((i, j))
    for i, (j, k) in itertools.product(joints, itertools.combinations(joints, 2)):
        terms[f"b{i + 1}{j + 1}{k + 1}"] = 2, equations.christoffel.get((i, j, k))
    for i, j in itertools.product(joints, joints):
        terms[f"c{i + 1}{j + 1}"] = 1, equations.christoffel.get((i, j, j))
    terms |= {f"g{i + 1}": (1, equations.gravity.get((i,))) for i in joints}
    return {
        name: factor * value(element_terms) if element_terms else 0.0
        for name, (factor, element_terms) in terms.items()
    }


def check_elements(model: Explicit) -> list[ElementCheck]:
    """Compare each printed element with ours over 200 poses, using exact constants."""
    q = random_generator(0, 6).uniform(-np.pi, np.pi, (200, model.robot.dof))
    scanned: dict[str, Any] = constants(model.robot)
    corrected = dict(scanned)
    checks = []
    for name, ours in _our_elements(model, q).items():
        if name in tables()["absent"]["elements"]:
            checks.append(ElementCheck(name, None))
            continue
        text = tables()["elements"].get(name, "0")
        old, new, blame = tables()["corrections"].get(name, ("", "", ""))
        scanned[name] = evaluate(text, scanned, q)
        corrected[name] = evaluate(text.replace(old, new), corrected, q)
        before, after = (
            float(np.abs(values[name] - ours).max()) for values in (scanned, corrected)
        )
        correction = f"{old.rstrip(' +-')} should be {new.rstrip(' +-')}. {blame}" if old else ""
        checks.append(
            ElementCheck(
                name,
                before,
                correction or f"It is printed as {text}, and follows from that.",
                after,
            )
        )
    return checks
