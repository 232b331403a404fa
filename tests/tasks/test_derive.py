import ast
import ctypes
import re

import numpy as np
import pytest
from support import ARMS, FAULTS, MODELS, QD, QDD, Q, compiled, gap, needs_cc, random_tree, states

import harness
from harness.backends import FORMULATIONS
from harness.dynamics.explicit.backend import Explicit
from harness.papers.puma_appendix import evaluate
from harness.tasks.derive import derive

ROBOTS = [*map(harness.load, ARMS), random_tree(5, 4, armature=True)]


@needs_cc
@pytest.mark.parametrize("method", FORMULATIONS)
@pytest.mark.parametrize("robot", ROBOTS, ids=lambda robot: robot.name)
def test_compiled_c_agrees_with_mujoco(tmp_path, robot, method):
    library, engine = (
        compiled(derive(robot, method, ".c").text, tmp_path),
        harness.backend("mujoco", robot),
    )
    q, qd, qdd = states(robot, seed=3)
    tau, mass = np.empty(q.shape), np.empty((*q.shape, robot.dof))
    for rows in zip(q, qd, qdd, tau, mass, strict=True):
        pointers = [ctypes.c_void_p(row.ctypes.data) for row in rows]
        library[f"{robot.name}_inverse_dynamics"](*pointers[:4])
        library[f"{robot.name}_mass_matrix"](pointers[0], pointers[4])
    assert gap(tau, engine.inverse_dynamics(q, qd, qdd)) < 1e-10
    assert gap(mass, engine.mass_matrix(q)) < 1e-10


@pytest.mark.parametrize(
    ("arm", "method", "significance", "function", "most"),
    [
        ("puma560", "explicit", 0, "inverse_dynamics", 900),
        ("puma560", "explicit", 0, "mass_matrix", 240),
        ("puma560", "explicit", 0.01, "inverse_dynamics", 305),
        ("puma560", "explicit", 0.01, "mass_matrix", 25),
        ("puma560", "rne", 0, "inverse_dynamics", 400),
        ("intelledex605", "kane", 0, "inverse_dynamics", 1000),
    ],
)
def test_operation_counts_by_parsing_the_emitted_code(arm, method, significance, function, most):
    result = derive(harness.load(arm), method, ".py", significance)
    module = ast.parse(result.text)
    assert [node.module for node in ast.walk(module) if isinstance(node, ast.ImportFrom)] == [
        "math"
    ]
    (definition,) = (x for x in module.body if getattr(x, "name", "") == f"{arm}_{function}")
    kinds = [type(node.op) for node in ast.walk(definition) if isinstance(node, ast.BinOp)]
    count = result.counts[f"{arm}_{function}"]
    assert count.multiplications == kinds.count(ast.Mult) + kinds.count(ast.Div)
    assert count.arithmetic == len(kinds) <= most


def test_the_abbreviated_model_states_its_error_and_keeps_the_papers_terms():
    puma = harness.load("puma560")
    text = derive(puma, "explicit", ".txt", 0.01).text
    assert re.search(r"not exact: torque error up to 0\.\d+", text)
    assert re.search(r"^g2 = - G1\*C2 \+ G2\*S2 - G3\*S23$", text, re.M)
    assert "\na14 =" not in text and "\na34 =" in text


def test_the_abbreviated_mass_matrix_has_the_terms_of_the_papers_table_a4():
    text = derive(harness.load("puma560"), "explicit", ".txt", 0.01).text
    functions = {
        name: set(re.findall(r"\b[SC]\w+(?:\*[SC]\w+)*", expression))
        for name, expression in re.findall(r"^(a\d\d) = (.*)$", text, re.M)
    }
    assert {name: own for name, own in functions.items() if own} == {
        "a11": {"SS2", "SS23", "C2*S23"},  # it has CC2, which is 1 - SS2
        "a12": {"S2", "C2", "C23"},
        "a13": {"C23", "S23"},
        "a22": {"S3"},
        "a23": {"S3", "C3"},
        "a34": {"S4*S5"},
        "a35": {"C4*C5"},
    }


@pytest.mark.parametrize("significance", [0.001, 0.01, 0.1])
@pytest.mark.parametrize("source", [*ARMS, FAULTS / "two-slides.xml", MODELS / "baseline.urdf"])
def test_the_factored_mass_matrix_is_the_printed_one(source, significance):
    model = Explicit(harness.load(source), significance)
    q, qd, qdd = states(model.robot)
    _, printed = model.evaluate_equations(q, qd, qdd)
    assert gap([model._factored_mass(list(one)) for one in q], printed) < 1e-11
    assert gap(model.mass_matrix(q), printed) < 1e-11


def test_the_printed_equations_give_the_torque():
    text = derive(harness.load("puma560"), "explicit", ".txt").text
    assert "C2*S23" in text and "b134 = b124" in text
    values, tau = {}, np.zeros(6)
    for name, expression in re.findall(r"^(\w+) = (.*)$", re.sub(r"\n +", " ", text), re.M):
        values[name] = evaluate(expression, values, Q[None])
        i, *rest = (int(digit) - 1 for digit in name[1:])
        value = np.squeeze(values[name])
        if name[0] == "a":
            for row, column in {(i, rest[0]), (rest[0], i)}:
                tau[row] += value * QDD[column]
        elif name[0] in "bcg":
            tau[i] += value * np.prod(QD[rest * (2 if name[0] == "c" else 1)])
    assert tau == pytest.approx(
        harness.backend("mujoco", "puma560").inverse_dynamics(Q, QD, QDD), rel=1e-10
    )


def test_wrong_code_is_not_written(monkeypatch):
    monkeypatch.setattr("harness.codegen.emit._PRODUCT", 0)  # drops needed brackets
    with pytest.raises(harness.HarnessError, match="nothing was written"):
        derive(harness.load("irb140"), "rne", ".py")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("lagrange", ".c"), "unknown method"),
        (("rne", ".f90"), "unknown suffix"),
        (("rne", ".tex"), "need --method explicit"),
        (("kane", ".c", 0.01), "need --method explicit"),
        (("explicit", ".c", 2), "below 1"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(harness.HarnessError, match=message):
        derive(harness.load("irb140"), *arguments)
