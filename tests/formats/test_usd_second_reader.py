"""Our reading of random stages, against bare Newton's torques and OpenUSD's masses."""

import math
import os
import warnings

import numpy as np
import pytest
from support import causes, diagnose, needs_newton, needs_usd
from usd_stages import RandomStage

import harness
from harness.formats.usd.library import pxr, to_rotation

SEEDS = range(int(os.environ.get("ARM_HARNESS_SEEDS", "20")))
SINGLE_PRECISION = 1e-4  # of the largest value, after sums over a few bodies


def assert_close(ours, theirs):
    error, size = np.abs(ours - theirs).max(), np.abs(theirs).max()
    assert error <= SINGLE_PRECISION * size


def newtons_terms(path, labels, q, qd):
    """Return the mass matrix and the torque for no acceleration, with the joints in this order."""
    import newton
    import warp

    with warnings.catch_warnings(), warp.ScopedDevice("cpu"):
        warnings.simplefilter("ignore")
        builder = newton.ModelBuilder()
        builder.add_usd(str(path), apply_up_axis_from_stage=True)
        model = builder.finalize(skip_validation_inertia=True)
        dofs = [builder.joint_qd_start[builder.joint_label.index(label)] for label in labels]
        state, count = model.state(), model.joint_dof_count
        state.joint_q.numpy()[dofs], state.joint_qd.numpy()[dofs] = q, qd
        newton.eval_fk(model, state.joint_q, state.joint_qd, state)
        mass, gravity, coriolis = (warp.zeros(n, float) for n in ((1, count, count), count, count))
        newton.eval_inverse_dynamics_passive(
            model, state, mass_matrix=mass, gravity_force=gravity, coriolis_force=coriolis
        )
    return mass.numpy()[0][np.ix_(dofs, dofs)], (gravity.numpy() + coriolis.numpy())[dofs]


@needs_newton
@pytest.mark.parametrize("seed", SEEDS)
def test_torques_are_newtons(seed, tmp_path):
    plain, dressed = tmp_path / "plain.usda", tmp_path / "dressed.usda"
    RandomStage(seed, plain, dressed=False)
    directions = RandomStage(seed, dressed, dressed=True).signs
    robot = harness.load(dressed)
    labels = [joint.prim for joint in robot.moving_joints]
    assert (set(labels), robot.left_out) == (set(directions), ())
    signs = np.array([directions[label] for label in labels])
    q, qd, qdd = np.random.default_rng(seed).uniform(-1, 1, (3, robot.dof))
    ours = harness.backend("rne", robot)
    mass, bias = newtons_terms(plain, labels, q, qd)
    assert_close(np.outer(signs, signs) * ours.mass_matrix(signs * q), mass)
    torques = signs * ours.inverse_dynamics(signs * q, signs * qd, signs * qdd)
    assert_close(torques, mass @ qdd + bias)


@needs_newton
@pytest.mark.parametrize("seed", [11, 32])
def test_newton_is_not_blamed_for_weighing_colliders_in_its_own_way(seed, tmp_path):
    RandomStage(seed, tmp_path / "plain.usda", dressed=False, disputed=True)
    report = diagnose(tmp_path / "plain.usda", engines=("newton",))
    assert report.verdict == "explained"
    assert causes(report) == {("any simulator", "unstated-mass"), ("newton", "unstated-mass")}
    assert {finding.blame for finding in report.findings} == {"file"}


def solid_of(shape, prim):
    """Return the volume, centre and inertia at unit density of a collider, from its descriptor."""
    kind, centre = prim.GetTypeName(), np.zeros(3)
    if kind == "Mesh":  # a tetrahedron with a corner at the origin
        corners = np.array(prim.GetAttribute("points").Get()) * shape.meshScale
        volume, centre = abs(np.linalg.det(corners[1:])) / 6, corners.mean(axis=0)
        spread = (corners - centre).T @ (corners - centre) / 20
    elif kind == "Cube":
        volume, spread = 8 * np.prod(shape.halfExtents), np.diag(np.square(shape.halfExtents)) / 3
    elif kind == "Sphere":
        volume, spread = 4 / 3 * math.pi * shape.radius**3, np.eye(3) * shape.radius**2 / 5
    else:  # a solid of revolution, summed over thin discs
        radius, half, along = shape.radius, shape.halfHeight, np.eye(3)[int(shape.axis)]
        end = half + radius * (kind == "Capsule")
        z = end * (np.arange(20000) / 10000 - 0.99995)
        squares = radius**2 - np.maximum(np.abs(z) - half, 0) ** 2
        squares = squares * ((half - z) / (2 * half)) ** 2 if kind == "Cone" else squares
        volume, middle = math.pi * squares.mean() * 2 * end, np.average(z, weights=squares)
        lengthwise, across = np.average([(z - middle) ** 2, squares / 4], axis=1, weights=squares)
        centre, spread = middle * along, np.diag(lengthwise * along + across * (1 - along))
    return volume, centre, volume * (np.trace(spread) * np.eye(3) - spread)


@needs_usd
@pytest.mark.filterwarnings("ignore:LoadUsdPhysicsFromRange")
@pytest.mark.parametrize("seed", SEEDS)
def test_masses_are_openusds(seed, tmp_path):
    physics, gf = pxr("UsdPhysics"), pxr("Gf")
    made = RandomStage(seed, tmp_path / "dressed.usdc", dressed=True, disputed=True)
    shapes = {
        path: shape
        for kind, found in physics.LoadUsdPhysicsFromRange(made.stage, ["/"]).items()
        for path, shape in zip(*found, strict=True)
        if kind.name.endswith("Shape")
    }

    def information(prim):
        shape, result = shapes[prim.GetPath()], physics.RigidBodyAPI.MassInformation()
        volume, centre, tensor = solid_of(shape, prim)
        result.volume, result.centerOfMass = float(volume), gf.Vec3f(*centre.tolist())
        result.inertia = gf.Matrix3f(*tensor.ravel().tolist())
        result.localPos, result.localRot = shape.localPos, shape.localRot
        return result

    for link in harness.load(tmp_path / "dressed.usdc").links[1:]:
        body = physics.RigidBodyAPI(made.stage.GetPrimAtPath(link.prim))
        mass, moments, centre, axes = body.ComputeMassProperties(information)
        tensor = to_rotation(axes) @ np.diag(moments) @ to_rotation(axes).T
        ours = link.inertia.moved(link.frame_in_file.inverse())
        assert_close(ours.mass * made.kilogram, mass)
        assert_close(ours.com * made.metre, np.array(centre))
        assert_close(ours.tensor * made.kilogram * made.metre**2, tensor)
