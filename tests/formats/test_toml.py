import math

import numpy as np
import pytest
from support import edited, gap, states

import harness

ARM = """\
format = 1
name = "demo"
convention = "standard"

[[link]]
a = 0.3
alpha_deg = 90
mass = 2.0
com = [-0.15, 0, 0]
inertia = [0.01, 0.02, 0.025, 0.001, 0, 0]

[[link]]
type = "prismatic"
theta_rad = 0.2
limits = [0, 0.4]
solid = { shape = "sphere", radius = 0.05, density = 1000 }
"""


def load(tmp_path, *changes):
    return harness.load(edited(tmp_path, *changes, text=ARM, name="arm.toml"))


@pytest.mark.parametrize("convention", ["standard", "modified"])
def test_a_users_arm_validates(tmp_path, convention):
    report = harness.validate(load(tmp_path, ("standard", convention)), samples=50)
    assert report.passed, [x for x in report.robots[0].comparisons if x.status != "pass"]


def test_a_solid_gives_mass_and_inertia(tmp_path):
    body = load(tmp_path).links[2].inertia
    assert body.mass == pytest.approx(1000 * 4 / 3 * math.pi * 0.05**3)
    assert body.tensor == pytest.approx(0.4 * body.mass * 0.05**2 * np.eye(3))


def test_total_mass_sets_the_density_of_the_solids(tmp_path):
    robot = load(tmp_path, (", density = 1000", ""), ("format = 1", "format = 1\ntotal_mass = 7"))
    assert [link.inertia.mass for link in robot.links[1:3]] == pytest.approx([2, 5])


def test_two_wire_suspension(tmp_path):
    swing = "suspension = { radius = 0.1, length = 1.5, period = [1.0, 1.2, 1.4] }"
    robot = load(tmp_path, ("inertia = [0.01, 0.02, 0.025, 0.001, 0, 0]", swing), ("= 90", "= 0"))
    assert np.diag(robot.links[1].inertia.tensor) == pytest.approx(
        [0.003313203, 0.004771012, 0.006493877]
    )


def test_a_payload_table_equals_with_payload(tmp_path):
    carried = load(tmp_path, ("[[link]]", "[payload]\nmass = 1.5\ncom = [0, 0.1, 0]\n[[link]]"))
    attached = load(tmp_path).with_payload(1.5, (0, 0.1, 0))
    assert (
        gap(*(harness.backend("rne", x).inverse_dynamics(*states(x)) for x in (carried, attached)))
        == 0
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass = 2.0", "mas = 2.0", r":8: unknown key 'mas' \(did you mean 'mass'"),
        ("radius", "raduis", ":16: unknown key 'raduis'"),
        ("alpha_deg", "alpha", ":7: unknown key 'alpha'.*alpha_deg"),
        ("mass = 2.0", "mass = -2.0", ":8: mass must not be negative"),
        ("mass = 2.0", "mass = nan", ":8: mass must hold finite numbers"),
        ("mass = 2.0", "mass = 2,5", ":8: .*decimal point, not a comma"),
        ("mass = 2.0", 'mass = "2"', ":8: mass must hold finite numbers"),
        ("mass = 2.0\n", "", ":5: give a mass"),
        ("-0.15, 0, 0", "-0,15, 0, 0", ":9: com needs a list of 3.*decimal comma"),
        ("format = 1", "format = 2", ":1: this release reads format 1, not 2"),
        ("format = 1", "", "'format' is missing"),
        ('"standard"', '"craig"', ":3: unknown convention 'craig'; valid: standard, modified"),
        ("[0, 0.4]", "[0.4, 0]", ":15: limits must be"),
        ('type = "prismatic"', 'name = "link1"', ":13: the name 'link1'.*duplicate"),
        (", density = 1000", "", ":16: a solid needs a density"),
        ("a = 0.3", "a = 0.3\nassumed.mas = 'x'", ":7: unknown key 'mas'"),
    ],
)
def test_errors_name_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(harness.HarnessError, match=f"arm.toml.*{message}"):
        load(tmp_path, (old, new))
