"""Logs of a known arm, with known faults and noise, made without the code that explains them."""

import numpy as np
from support import ROOT

import harness

ARM = harness.load(ROOT / "docs/examples/arm.urdf").with_joints(damping=0.0, friction=0.0)
CENTRE = (0.03, -0.02, 0.06)
# Each cause, the joint that it is planted at, and its value.
PLANTS = {
    "payload": (None, 0.4),
    "friction": (1, 0.35),
    "damping": (0, 0.3),
    "armature": (2, 0.02),
    "torque-offset": (2, -0.25),
    "torque-gain": (1, 0.06),
    "joint-direction": (2, None),
    "delay": (None, 0.012),
}


def motion(t, n, rng):
    """Three sines on each joint."""
    rates, phases = rng.uniform(0.7, 4.5, (3, n)), rng.uniform(0, 6.3, (3, n))
    angles = rates * t[:, None, None] + phases
    parts = (np.sin(angles), rates * np.cos(angles), -(rates**2) * np.sin(angles))
    return [0.45 * part.sum(axis=1) for part in parts]


def torques(robot, states, plants):
    def at(cause):
        values = np.zeros(robot.dof)
        if cause in plants:
            values[plants[cause][0]] = plants[cause][1] or 1
        return values

    if "payload" in plants:
        robot = robot.with_payload(plants["payload"][1], CENTRE)
    signs = 1 - 2 * at("joint-direction")
    _, qd, qdd = states
    tau = signs * harness.backend("rne", robot).inverse_dynamics(*(signs * x for x in states))
    tau += robot.joint_losses(qd)
    tau += at("friction") * np.sign(qd) + at("damping") * qd + at("armature") * qdd
    return (1 + at("torque-gain")) * tau + at("torque-offset")


def make(
    path, plants=(), seed=0, robot=ARM, seconds=16.0, rate=250, noise=(1e-4, 0.05), extra=None
):
    """Positions and torques, at stamps that jitter. `plants` are causes, or a dict like PLANTS."""
    plants = plants if isinstance(plants, dict) else {cause: PLANTS[cause] for cause in plants}
    rng, count = np.random.default_rng(seed), round(seconds * rate)
    t = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / rate
    q = motion(t, robot.dof, np.random.default_rng([seed, 1]))[0]
    late = plants.get("delay", (None, 0.0))[1]
    states = motion(t - late, robot.dof, np.random.default_rng([seed, 1]))
    tau = torques(robot, states, plants) + (extra(t, *states) if extra else 0)
    q, tau = (x + rng.normal(0, size, x.shape) for x, size in zip((q, tau), noise, strict=True))
    np.savez(path, t=t, q=q, tau=tau)
    return path
