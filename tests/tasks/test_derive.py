import ast
import ctypes
import re

import numpy as np
import pytest
from support import ARMS, QD, QDD, Q, compiled, gap, needs_cc, random_tree, states

import harness
from harness.backends import FORMULATIONS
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
