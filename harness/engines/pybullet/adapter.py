"""PyBullet: calculateInverseDynamics, calculateMassMatrix and stepSimulation.

Arguments go in as lists: NumPy arrays crash it.
"""

import itertools
import math
import re
import weakref
from functools import cached_property
from pathlib import Path

import numpy as np

from harness.engines.engine import Engine, chunks, in_order
from harness.errors import EngineError, UnsupportedError
from harness.formats.urdf.writer import write_urdf
from harness.interface import Controller
from harness.model.frames import Array, Transform, rotation_from_quaternion
from harness.model.regroup import light_links, regrouped
from harness.model.robot import Robot
from harness.optional import captured_output, require

# Bullet's state arrays have 128 places, for links and for positions. The base takes 7 positions.
_MAX_JOINTS, _MAX_MOVING_JOINTS = 127, 121


def joints_that_fit(robot: Robot) -> int:
    """How many of the robot's joints, counted from the base, PyBullet can step."""
    moving = itertools.accumulate(joint.moves for joint in robot.joints[:_MAX_JOINTS])
    return sum(count <= _MAX_MOVING_JOINTS for count in moving)


def _pose(position: tuple[float, ...], xyzw: tuple[float, ...]) -> Transform:
    return Transform(rotation_from_quaternion([xyzw[3], *xyzw[:3]]), np.array(position))


class PyBullet(Engine):
    TITLE = "PyBullet"
    STEPS_NATIVELY = True
    CORRECT_SETUP = frozenset(
        {"gravity-off", "inertia-recomputed", "velocity-motors", "link-damping", "speed-clamp"}
        | {"rotated-base-gravity", "merged-fixed-links", "heavy-link"}
    )

    def _export(self, robot: Robot) -> tuple[str, str]:
        if joints_that_fit(robot) < len(robot.joints):
            raise UnsupportedError(
                f"{robot.name}: PyBullet holds {_MAX_MOVING_JOINTS} moving joints, and "
                f"{_MAX_JOINTS} with the fixed ones; use another backend"
            )
        return ".urdf", write_urdf(regrouped(robot, tolerated=light_links(robot))).text

    def _load(self, path: Path) -> None:
        if self.robot.joint_values("armature").any():
            raise UnsupportedError(
                f"{self.robot.name} has armature, which PyBullet cannot represent; use "
                "robot.without_armature(), or --no-armature, on every backend that you compare"
            )
        bullet = self._bullet = require("pybullet")
        try:
            with captured_output() as printed:
                # A fresh client: it caches the inverse-dynamics model by body number.
                self._client = bullet.connect(bullet.DIRECT)
                self._disconnect = weakref.finalize(self, bullet.disconnect, self._client)
                self._on = {"physicsClientId": self._client}
                self._read(path)
                self._configure()
        except (bullet.error, SystemError, UnicodeError) as error:
            self.close()
            said = " ".join(re.sub(r"b3(Warning|Error|Printf)(\[.*?\])?:", "", x) for x in printed)
            raise EngineError(
                f"PyBullet: {' '.join(f'{error.__cause__ or error} {said}'.split())[:300]}"
            ) from None

    def close(self) -> None:
        self._disconnect()

    def _read(self, path: Path) -> None:
        bullet, on = self._bullet, self._on
        bullet.setPhysicsEngineParameter(enableFileCaching=0, **on)
        flags = bullet.URDF_IGNORE_VISUAL_SHAPES
        if "inertia-recomputed" in self.settings:
            flags |= bullet.URDF_USE_INERTIA_FROM_FILE
        if "merged-fixed-links" not in self.settings:
            flags |= bullet.URDF_MERGE_FIXED_LINKS
        self._body = bullet.loadURDF(str(path.absolute()), useFixedBase=True, flags=flags, **on)
        count = bullet.getNumJoints(self._body, **on)
        joints = [bullet.getJointInfo(self._body, index, **on) for index in range(count)]
        moving = [joint for joint in joints if joint[2] != bullet.JOINT_FIXED]
        self._theirs = self._match([joint[1].decode() for joint in moving])
        self._ours = np.argsort(self._theirs)
        self._joints = [moving[index][0] for index in self._theirs]  # link indices, in our order
        self._links = {joint[12].decode(): joint[0] for joint in joints}

    def _configure(self) -> None:
        bullet, body, on = self._bullet, self._body, self._on
        if "link-damping" in self.settings:
            bullet.changeDynamics(body, -1, linearDamping=0, angularDamping=0, **on)
        if "speed-clamp" in self.settings:
            bullet.changeDynamics(body, -1, maxJointVelocity=1e30, **on)
        self._gravity = np.array(self.robot.gravity) * ("gravity-off" in self.settings)
        self._base = _pose(*bullet.getBasePositionAndOrientation(body, **on))  # its inertial frame
        self._inverse_gravity = self._gravity
        if "rotated-base-gravity" in self.settings:
            self._inverse_gravity = self._base.rotation.T @ self._gravity
        self._dt = math.nan
        self._build_inverse_model()

    def _build_inverse_model(self) -> None:
        """The first inverse-dynamics call builds and caches a model from the current inertias.

        It tests their symmetry to an absolute bound, which a heavy link fails by round-off. So it
        is shown inertias scaled down by a power of two, which is exact, and results are scaled up.
        """
        bullet, body, on = self._bullet, self._body, self._on
        links = {i: bullet.getDynamicsInfo(body, i, **on) for i in self._links.values()}
        largest = max(max(info[0], *info[2]) for info in links.values())
        self._scale = 1.0
        if "heavy-link" in self.settings and largest > 1:
            self._scale = 2.0 ** math.ceil(math.log2(largest))

        def set_inertias(scale: float) -> None:
            for index, (mass, _, moments, *_) in links.items() if self._scale != 1 else ():
                diagonal = [moment / scale for moment in moments]
                bullet.changeDynamics(
                    body, index, mass=mass / scale, localInertiaDiagonal=diagonal, **on
                )

        set_inertias(self._scale)
        rest = [0.0] * self.robot.dof
        bullet.calculateInverseDynamics(body, rest, rest, rest, **on)
        set_inertias(1.0)

    def _inverse_dynamics(self, q: Array, qd: Array, qdd: Array) -> Array:
        self._bullet.setGravity(*self._inverse_gravity.tolist(), **self._on)
        solve, repeat = self._bullet.calculateInverseDynamics, itertools.repeat
        tau = np.empty(q.shape)
        for part in chunks(len(q)):
            states = (x[part, self._ours].tolist() for x in (q, qd, qdd))
            rows = map(solve, repeat(self._body), *states, repeat(0), repeat(self._client))
            flat = np.fromiter(itertools.chain.from_iterable(rows), float, tau[part].size)
            tau[part] = self._scale * flat.reshape(-1, self.robot.dof)[:, self._theirs]
        return tau

    def _mass_matrix(self, q: Array) -> Array:
        mass = np.empty((len(q), self.robot.dof, self.robot.dof))
        for matrix, position in zip(mass, q, strict=True):
            theirs = position[self._ours].tolist()
            matrix[:] = self._bullet.calculateMassMatrix(self._body, theirs, **self._on)
        mass *= self._scale
        return in_order(mass, self._theirs)

    @cached_property
    def _idle_joint(self) -> str:
        """A joint without inertia, for which PyBullet would make up an acceleration."""
        diagonal = np.diag(self._mass_matrix(np.linspace([0.3], [1.0], self.robot.dof).T)[0])
        idle = diagonal.min() <= 1e-15 * diagonal.max()
        return self.robot.joint_names[diagonal.argmin()] if idle else ""

    def _forward_dynamics(self, q: Array, qd: Array, tau: Array) -> Array:
        """It has no such call; one semi-implicit step of one second adds exactly qdd to qd."""
        if self._idle_joint:
            raise UnsupportedError(
                f"{self.robot.name} has no forward dynamics: joint {self._idle_joint!r} can move "
                "without moving any mass. Give the links that it carries an inertia"
            )
        self._start_stepping(1.0)
        qdd = np.empty(q.shape)
        for row, position, velocity, torque in zip(qdd, q, qd, tau, strict=True):
            self._set_state(position, velocity)
            row[:] = self._step(torque)[1]
        qdd -= qd
        return qdd

    def rollout(
        self, q: Array, qd: Array, controller: Controller, dt: float, steps: int
    ) -> tuple[Array, Array]:
        self._start_stepping(dt)
        self._set_state(q, qd)
        states = [np.array([q, qd])]
        for step in range(steps):
            states.append(np.array(self._step(controller(step, *states[-1]))))
        positions, velocities = np.stack(states, axis=1)
        return positions, velocities

    def _start_stepping(self, dt: float) -> None:
        bullet, on = self._bullet, self._on
        bullet.setGravity(*self._gravity.tolist(), **on)
        if dt == self._dt:
            return
        self._dt = dt
        bullet.setTimeStep(dt, **on)  # first: a motor's force is stored as an impulse
        if "velocity-motors" not in self.settings:
            return
        forces = self.robot.joint_values("friction") * ("friction-ignored" in self.settings)
        if forces.any():
            bullet.setPhysicsEngineParameter(
                numSolverIterations=2000, solverResidualThreshold=1e-30, **on
            )
        bullet.setJointMotorControlArray(
            self._body, self._joints, bullet.VELOCITY_CONTROL, forces=forces.tolist(), **on
        )

    def _set_state(self, q: Array, qd: Array) -> None:
        self._bullet.resetJointStatesMultiDof(
            self._body, self._joints, q[:, None].tolist(), qd[:, None].tolist(), **self._on
        )

    def _step(self, tau: Array) -> tuple[list[float], list[float]]:
        bullet, body, on = self._bullet, self._body, self._on
        bullet.setJointMotorControlArray(
            body, self._joints, bullet.TORQUE_CONTROL, forces=tau.tolist(), **on
        )
        bullet.stepSimulation(**on)
        try:
            states = bullet.getJointStates(body, self._joints, **on)
        except bullet.error as error:
            raise EngineError(f"PyBullet: {error}") from None
        return [state[0] for state in states], [state[1] for state in states]

    def link_poses(self, q: Array) -> Array:
        """From each centre of mass: the link frame that it reports is only single precision."""
        bullet, body, on = self._bullet, self._body, self._on
        links = [self._links[link.name] for link in self.robot.links[1:]]
        to_link = [
            _pose(*bullet.getDynamicsInfo(body, i, **on)[3:5]).inverse() for i in (-1, *links)
        ]
        poses = []
        for position in q:
            self._set_state(position, 0 * position)
            states = bullet.getLinkStates(body, links, computeForwardKinematics=True, **on)
            centres = [self._base, *(_pose(*state[:2]) for state in states)]
            poses.append([(x @ back).matrix for x, back in zip(centres, to_link, strict=True)])
        return np.array(poses)
