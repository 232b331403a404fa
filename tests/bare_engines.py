"""Inverse dynamics from each engine's own objects, with nothing of ours in between.

A floating base is held level and at rest, where the joints need what they do on a fixed one.

As a program it runs printed code: it reads a job from standard input and writes the results.
"""

import json
import sys

import numpy


def _in_their_order(theirs, ours):
    """Where each of our joints lies among theirs; a file without names keeps its order."""
    return [theirs.index(name) for name in ours] if set(ours) <= set(theirs) else range(len(ours))


def mujoco_torques(scope, names, states):
    import mujoco

    model = scope["model"]
    data = mujoco.MjData(model)
    joints = [joint for joint in map(model.joint, range(model.njnt)) if len(joint.qpos0) == 1]
    joints = [joints[j] for j in _in_their_order([joint.name for joint in joints], names)]
    positions, order = [one.qposadr[0] for one in joints], [one.dofadr[0] for one in joints]
    for q, qd, qdd in states:
        data.qpos[positions], data.qvel[order], data.qacc[order] = q, qd, qdd
        mujoco.mj_inverse(model, data)
        yield data.qfrc_inverse[order]


def pybullet_torques(scope, names, states):
    pybullet, body = scope["p"], scope["body"]
    joints = [pybullet.getJointInfo(body, j) for j in range(pybullet.getNumJoints(body))]
    order = _in_their_order([joint[1].decode() for joint in joints if joint[3] >= 0], names)
    for state in states:
        theirs = [values[numpy.argsort(order)].tolist() for values in state]
        tau = numpy.array(pybullet.calculateInverseDynamics(body, *theirs))
        yield scope.get("torque_scale", 1) * tau[order]


def pinocchio_torques(scope, names, states):
    import pinocchio

    model = scope["model"]
    own = [one.idx_v + k for one in model.joints[1:] if one.nv < 6 for k in range(one.nv)]
    assert len(own) == len(names)
    order = scope["joint_indices"](names) if "joint_indices" in scope else own
    for state in states:
        q, qd, qdd = spread = numpy.zeros((3, model.nv))
        spread[:, order] = state
        q = pinocchio.integrate(model, pinocchio.neutral(model), q)
        yield pinocchio.rnea(model, model.createData(), q, qd, qdd)[order]


def drake_torques(scope, names, states):
    from pydrake.multibody.tree import MultibodyForces

    plant = scope["model"]
    context = scope["context"] if "context" in scope else plant.CreateDefaultContext()
    joints = [x for x in map(plant.get_joint, plant.GetJointIndices()) if x.num_velocities() == 1]
    assert len(joints) == len(names)
    joints = [joints[j] for j in _in_their_order([joint.name() for joint in joints], names)]
    order = [joint.velocity_start() for joint in joints]
    for q, qd, qdd in states:
        positions, rates = plant.GetPositions(context), numpy.zeros((2, plant.num_velocities()))
        positions[[joint.position_start() for joint in joints]] = q
        rates[:, order] = qd, qdd
        plant.SetPositionsAndVelocities(context, numpy.append(positions, rates[0]))
        forces = MultibodyForces(plant)
        plant.CalcForceElementsContribution(context, forces)
        yield plant.CalcInverseDynamics(context, rates[1], forces)[order]


def physx_accelerations(scope, names, q, qd, tau, dt):
    model = scope["model"]
    order = _in_their_order([joint.name for joint in model.active_joints], names)
    model.qpos, model.qvel, model.qf = (x[numpy.argsort(order)] for x in (q, qd, tau))
    scope["scene"].timestep = dt
    scope["scene"].step()
    return (model.qvel[order] - qd) / dt


def newton_accelerations(scope, names, q, qd, tau, dt):
    model = scope["model"]
    before, after, control = model.state(), model.state(), model.control()
    for array, values in ((before.joint_q, q), (before.joint_qd, qd), (control.joint_f, tau)):
        array.numpy()[scope["dofs"]] = values
    scope["solver"].step(before, after, control, None, dt)
    return (after.joint_qd.numpy()[scope["dofs"]] - qd) / dt


def dart_accelerations(scope, names, q, qd, tau, dt):
    dofs = [scope["model"].getJoint(name) for name in names]
    for joint, position, speed, torque in zip(dofs, q, qd, tau, strict=True):
        joint.setPosition(0, position)
        joint.setVelocity(0, speed)
        joint.setForce(0, torque)
    scope["world"].setTimeStep(dt)
    scope["world"].step()
    return (numpy.array([joint.getVelocity(0) for joint in dofs]) - qd) / dt


def torques(engine, scope, names, states):
    """`states` is (q, qd, qdd), each (samples, n). None if the engine raises."""
    try:
        each = numpy.array(states).swapaxes(0, 1)
        return numpy.array(list(globals()[f"{engine}_torques"](scope, names, each))).tolist()
    except Exception:
        return None


def _paste(job):
    scope = {"path": job["path"], "numpy": numpy}
    if job["engine"] == "pybullet":
        import pybullet

        pybullet.connect(pybullet.DIRECT)
        scope["p"] = pybullet
    elif job["engine"] in ("mujoco", "pinocchio"):
        scope[job["engine"]] = __import__(job["engine"])
    exec("\n".join(job["code"]), scope)
    if "step" in job:
        step = globals()[f"{job['engine']}_accelerations"]
        return step(scope, job["names"], *numpy.array(job["step"]), job["dt"]).tolist()
    arguments = (job["engine"], scope, job["names"], job["states"])
    result = {"left": [name for name in ("model", "body") if name in scope], "path": scope["path"]}
    if job["alone"]:
        result["alone"] = torques(*arguments)
    exec("\n".join(job["isolation"]), scope)
    return result | {"isolated": torques(*arguments)}


if __name__ == "__main__":
    with open(sys.argv[1], "w") as stream:  # noqa: PTH123
        json.dump(_paste(json.load(sys.stdin)), stream)
