"""Pinocchio: rnea, crba and aba. It has no stepper, and applies no damping or friction."""

from collections.abc import Callable
from itertools import repeat
from pathlib import Path

import numpy as np

from harness.engines.engine import Engine, chunks, in_order
from harness.errors import EngineError
from harness.formats.urdf.writer import write_urdf
from harness.model.frames import Array
from harness.model.robot import Robot
from harness.optional import captured_output, require


class Pinocchio(Engine):
    """Always reads URDF: its MJCF loader drops the root body's pose and can lose joints."""

    TITLE = "Pinocchio"
    CORRECT_SETUP = frozenset({"joint-order", "continuous-joint"})

    def _export(self, robot: Robot) -> tuple[str, str]:
        return ".urdf", write_urdf(robot).text  # it accepts any inertia as it is

    def _load(self, path: Path) -> None:
        pinocchio = self._pinocchio = require("pinocchio")
        try:
            with captured_output() as printed:
                model = self._model = pinocchio.buildModelFromUrdf(str(path))
            names = list(model.names)[1:]
        except (ValueError, RuntimeError) as error:
            said = " ".join(" ".join(printed).split())[:300]
            raise EngineError(f"Pinocchio: {said or error}") from None
        self._theirs = self._match(names)
        if "joint-order" not in self.settings:
            self._theirs = np.arange(model.nv)
        self._ours = np.argsort(self._theirs)
        model.gravity.linear = np.array(self.robot.gravity)
        model.armature[:] = self.robot.joint_values("armature")[self._ours]
        self._starts = np.array(model.idx_qs.tolist()[1:])
        self._continuous = np.array(model.nqs.tolist()[1:]) == 2
        if self._continuous.any() and "continuous-joint" not in self.settings:
            raise EngineError(f"Pinocchio: it takes {model.nq} positions for {model.nv} joints")
        self._data = model.createData()

    def configuration(self, q: Array) -> Array:
        """Positions in its order, where a continuous joint takes (cos, sin)."""
        q = q[:, self._ours]
        configuration = np.empty((len(q), self._model.nq))
        configuration[:, self._starts] = q
        turning, angles = self._starts[self._continuous], q[:, self._continuous]
        configuration[:, turning], configuration[:, turning + 1] = np.cos(angles), np.sin(angles)
        return configuration

    def _each_state(self, function: Callable[..., Array], q: Array, qd: Array, x: Array) -> Array:
        model, data, out = self._model, self._data, np.empty(q.shape)
        for part in chunks(len(q)):
            rates = (np.ascontiguousarray(array[part, self._ours]) for array in (qd, x))
            rows = map(function, repeat(model), repeat(data), self.configuration(q[part]), *rates)
            out[part] = np.concatenate(list(rows)).reshape(-1, self.robot.dof)[:, self._theirs]
        return out

    def _inverse_dynamics(self, q: Array, qd: Array, qdd: Array) -> Array:
        return self._each_state(self._pinocchio.rnea, q, qd, qdd)

    def _forward_dynamics(self, q: Array, qd: Array, tau: Array) -> Array:
        return self._each_state(self._pinocchio.aba, q, qd, tau)

    def _mass_matrix(self, q: Array) -> Array:
        mass = np.empty((len(q), self.robot.dof, self.robot.dof))
        for matrix, configuration in zip(mass, self.configuration(q), strict=True):
            matrix[:] = self._pinocchio.crba(self._model, self._data, configuration)
        return in_order(mass, self._theirs)

    def link_poses(self, q: Array) -> Array:
        pinocchio, model, data = self._pinocchio, self._model, self._data
        frames = [model.getFrameId(x.name, pinocchio.FrameType.BODY) for x in self.robot.links]
        poses = []
        for configuration in self.configuration(q):
            pinocchio.framesForwardKinematics(model, data, configuration)
            poses.append([data.oMf[frame].homogeneous for frame in frames])
        return np.array(poses)
