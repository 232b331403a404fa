"""Our reading of generated SDFormat files, against libsdformat in bare Drake."""

import numpy as np
import pytest
from sdf_generator import Generator
from support import diagnose, needs_drake

from harness.dynamics.rne import NewtonEuler
from harness.formats.packages import ReadContext
from harness.formats.reading import read_description

pytestmark = needs_drake


def in_bare_drake(path):
    from pydrake.multibody.parsing import Parser
    from pydrake.multibody.plant import MultibodyPlant

    plant = MultibodyPlant(0.0)
    parser = Parser(plant)
    parser.package_map().Add("generated", str(path.parent))
    parser.AddModels(str(path))
    plant.Finalize()
    return plant


def own_name(name):
    """The generator's names are unique without their scopes."""
    return name.rpartition("::")[2]


def assert_same_reading(path, robot):
    plant = in_bare_drake(path)
    plant.mutable_gravity_field().set_gravity_vector(robot.gravity)  # Drake reads no gravity
    context = plant.CreateDefaultContext()
    joints = [plant.GetJointByName(own_name(name)) for name in robot.joint_names]
    assert plant.num_velocities() == robot.dof + 6 * len(robot.floating_links)
    q = np.random.default_rng(0).uniform(-1, 1, (1, robot.dof))
    positions = plant.GetPositions(context)
    positions[[joint.position_start() for joint in joints]] = q[0]
    plant.SetPositions(context, positions)

    ours, rows = NewtonEuler(robot), [joint.velocity_start() for joint in joints]
    for link, pose in list(zip(robot.links, ours.link_poses(q)[0], strict=True))[1:]:
        theirs = plant.GetBodyByName(own_name(link.name)).EvalPoseInWorld(context).GetAsMatrix4()
        assert pose @ link.frame_in_file.matrix == pytest.approx(theirs, abs=1e-9), link.name
    mass = plant.CalcMassMatrix(context)[np.ix_(rows, rows)]
    assert ours.mass_matrix(q)[0] == pytest.approx(mass, rel=1e-9, abs=1e-9)
    hold = -plant.CalcGravityGeneralizedForces(context)[rows]
    assert ours.inverse_dynamics(q, 0 * q, 0 * q)[0] == pytest.approx(hold, rel=1e-9, abs=1e-9)

    motors = map(plant.get_joint_actuator, plant.GetJointActuatorIndices())
    efforts = {motor.joint().name(): motor.effort_limit() for motor in motors}
    for joint, theirs in zip(robot.moving_joints, joints, strict=True):
        limits = [*theirs.position_lower_limits(), *theirs.position_upper_limits()]
        assert (joint.limits or (-1e9, 1e9)) == tuple(np.clip(limits, -1e9, 1e9))
        assert joint.torque_range[1] == efforts.get(theirs.name(), 0)
        assert joint.damping == theirs.default_damping()


@pytest.mark.parametrize("seed", range(60))
def test_bare_drake_reads_a_generated_file_as_we_do(seed, tmp_path):
    path = Generator(seed, tmp_path).file()
    description = read_description(path, ReadContext({"generated": tmp_path}))
    assert (description.robot.left_out, description.defects) == ((), ())
    assert_same_reading(path, description.robot)


@pytest.mark.parametrize("seed", range(8, 16))
def test_check_gives_drake_the_same_robot(seed, tmp_path):
    path = Generator(seed, tmp_path).file()
    report = diagnose(path, engines=("drake",), context=ReadContext({"generated": tmp_path}))
    assert report.setups[0].loaded != "our export"
    assert {finding.cause for finding in report.findings} <= {"unstated-mass"}
    assert report.verdict in ("agree", "explained"), report.reason
