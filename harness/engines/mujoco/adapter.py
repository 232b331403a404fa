"""MuJoCo: mj_inverse, mj_forward, mj_fullM and mj_step."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from harness.engines.engine import Engine, chunks, in_order
from harness.engines.mujoco import settings, suspects
from harness.engines.setting import ModelFile, Script, Setting, When, execute
from harness.engines.suspect import Evidence, Suspect
from harness.errors import EngineError, LoadError, UnsupportedError
from harness.formats.description import Format
from harness.formats.fix import ANY_MESH, FILE_FORM, MISSING_ASSET, Fix
from harness.formats.mjcf.compiler import quiet_mujoco
from harness.formats.mjcf.writer import connecting_links, write_mjcf
from harness.formats.urdf.writer import write_urdf
from harness.formats.xml_document import Node
from harness.interface import Controller
from harness.model.frames import Array
from harness.model.regroup import regrouped
from harness.model.robot import Robot
from harness.optional import captured_output


class MuJoCo(Engine):
    TITLE, MODULE, DISTRIBUTION = "MuJoCo", "mujoco", "mujoco"
    READS = VERIFIES = (Format.URDF, Format.MJCF)
    MESH_SUFFIXES = (".stl", ".obj", ".msh")
    SETTINGS = settings.ALL
    STEPS_NATIVELY = True

    @classmethod
    def settings_for(cls, file: ModelFile) -> list[Setting]:
        return settings.settings_for(file)

    @classmethod
    def suspects_in(cls, evidence: Evidence, fixes: list[Suspect]) -> list[Suspect]:
        return suspects.suspects_in(evidence)

    @classmethod
    def tries(cls, fix: Fix, format_: Format) -> bool:
        if format_ is Format.MJCF:  # which means what MuJoCo makes of it
            return fix.cause in (FILE_FORM, MISSING_ASSET, ANY_MESH)
        return super().tries(fix, format_)

    @classmethod
    def adapt_urdf(cls, root: Node, robot: Robot) -> list[str]:
        return suspects.adapt_urdf(root)

    def _export(self, robot: Robot) -> tuple[Format, str]:
        return Format.MJCF, write_mjcf(regrouped(robot, tolerated=connecting_links(robot))).text

    def _load(self, script: Script) -> None:
        try:
            with captured_output(), quiet_mujoco() as mujoco:  # its URDF loader prints to stderr
                scope: dict[str, Any] = {"path": script.path, "mujoco": mujoco, "numpy": np}
                execute(script.at(When.ONCE), scope)
                self._stepping_model = scope["model"]
                if for_inverse := script.at(When.INVERSE_DYNAMICS):
                    scope["model"] = copy.copy(scope["model"])
                    execute(for_inverse, scope)
                model = scope["model"]
                names = [model.joint(joint).name for joint in model.dof_jntid]
                self._mujoco, self._model, self._data = mujoco, model, mujoco.MjData(model)
        except EngineError as error:
            raise LoadError(str(error)) from None
        self._theirs = self._match(names, script)
        self._ours = np.argsort(self._theirs)
        self._reordered = bool((np.diff(self._theirs) < 0).any())

    def _each_state(
        self, function: Callable[..., None], states: list[Array], third: Array, result: Array
    ) -> Array:
        """Call `function` with qpos, qvel and `third` set from each state, and read `result`."""
        model, data = self._model, self._data
        qpos, qvel = data.qpos, data.qvel
        out = np.empty(states[0].shape)
        reorder = self._reordered
        for part in chunks(len(out)):
            columns = [array[part, self._ours] if reorder else array[part] for array in states]
            for row, q, qd, values in zip(out[part], *columns, strict=False):
                qpos[:], qvel[:], third[:] = q, qd, values
                function(model, data)
                row[:] = result
            if reorder:
                out[part] = out[part, self._theirs]
        return out

    def _inverse_dynamics(self, q: Array, qd: Array, qdd: Array) -> Array:
        data = self._data
        return self._each_state(self._mujoco.mj_inverse, [q, qd, qdd], data.qacc, data.qfrc_inverse)

    def _forward_dynamics(self, q: Array, qd: Array, tau: Array) -> Array:
        data = self._data
        return self._each_state(self._mujoco.mj_forward, [q, qd, tau], data.qfrc_applied, data.qacc)

    def _mass_matrix(self, q: Array) -> Array:
        mass = np.empty((len(q), self.robot.dof, self.robot.dof))
        for matrix, position in zip(mass, q, strict=True):
            self._data.qpos[self._theirs] = position
            self._mujoco.mj_fwdPosition(self._model, self._data)
            self._mujoco.mj_fullM(self._model, self._data, matrix)
        return in_order(mass, self._theirs)

    def link_poses(self, q: Array) -> Array:
        mujoco, model, data = self._mujoco, self._model, self._data
        names = [link.name for link in self.robot.links]
        bodies = [mujoco.mj_name2id(model, mujoco.mjtObj.mjOBJ_BODY, name) for name in names]
        if -1 in bodies:
            raise UnsupportedError(f"MuJoCo keeps no frame for link {names[bodies.index(-1)]!r}")
        poses = np.tile(np.eye(4), (len(q), len(bodies), 1, 1))
        for pose, position in zip(poses, q, strict=True):
            data.qpos[self._theirs] = position
            mujoco.mj_kinematics(model, data)
            pose[:, :3, :3], pose[:, :3, 3] = data.xmat[bodies].reshape(-1, 3, 3), data.xpos[bodies]
        return poses

    def rollout(
        self, q: Array, qd: Array, controller: Controller, dt: float, steps: int
    ) -> tuple[Array, Array]:
        model, data, theirs = self._stepping_model, self._data, self._theirs
        positions, velocities = [q], [qd]
        model.opt.timestep = dt
        with quiet_mujoco() as mujoco:
            mujoco.mj_resetData(model, data)
            data.qpos[theirs], data.qvel[theirs] = q, qd
            for step in range(steps):
                data.qfrc_applied[theirs] = controller(step, positions[-1], velocities[-1])
                mujoco.mj_step(model, data)
                positions.append(data.qpos[theirs])
                velocities.append(data.qvel[theirs])
        kinds = mujoco.mjtWarning
        bad_state = (kinds.mjWARN_BADQPOS, kinds.mjWARN_BADQVEL, kinds.mjWARN_BADQACC)
        if any(data.warning[kind].number for kind in bad_state):
            raise EngineError("MuJoCo: the simulation diverged, and it reset the state")
        return np.array(positions), np.array(velocities)


class MuJoCoFromUrdf(MuJoCo):
    """The backend that tests its other loader."""

    def _export(self, robot: Robot) -> tuple[Format, str]:
        return Format.URDF, write_urdf(regrouped(robot)).text
