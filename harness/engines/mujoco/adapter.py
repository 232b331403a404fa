"""MuJoCo: mj_inverse, mj_forward, mj_fullM and mj_step."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from harness.engines.engine import Engine, chunks, in_order
from harness.errors import EngineError, UnsupportedError
from harness.formats.mjcf.compiler import compile_despite_missing_assets, prepare, quiet_mujoco
from harness.formats.mjcf.writer import connecting_links, write_mjcf
from harness.formats.urdf.writer import write_urdf
from harness.interface import Controller
from harness.model.frames import Array
from harness.model.regroup import regrouped
from harness.model.robot import Robot
from harness.optional import captured_output

# The flag that each setting disables: always, or only outside stepping.
_ALWAYS_OFF = {
    "limit-forces": "mjDSBL_LIMIT",
    "contact-forces": "mjDSBL_CONTACT",
    "equality-forces": "mjDSBL_EQUALITY",
    "implicit-damping": "mjDSBL_EULERDAMP",
    "extra-forces": "mjDSBL_ACTUATION",
}
_OFF_UNLESS_STEPPING = {
    "damping-in-inverse": "mjDSBL_DAMPER",
    "friction-in-inverse": "mjDSBL_FRICTIONLOSS",
}
# Model arrays behind forces that the reader lists as left out.
_EXTRA_FORCES = ["jnt_stiffness", "jnt_stiffnesspoly", "dof_dampingpoly", "actuator_dampingpoly"]
_EXTRA_FORCES += ["tendon_stiffness", "tendon_stiffnesspoly", "tendon_damping", "body_gravcomp"]
_EXTRA_FORCES += ["tendon_dampingpoly", "tendon_frictionloss", "tendon_armature"]


class MuJoCo(Engine):
    """Reads MJCF. The compiler's options are part of that format, and are left alone."""

    TITLE = "MuJoCo"
    STEPS_NATIVELY = True
    CORRECT_SETUP = frozenset(
        {*_ALWAYS_OFF, *_OFF_UNLESS_STEPPING, "soft-friction", "missing-asset"}
    )

    def _export(self, robot: Robot) -> tuple[str, str]:
        return ".xml", write_mjcf(regrouped(robot, tolerated=connecting_links(robot))).text

    def _compile(self, spec: Any) -> Any:
        if "missing-asset" in self.settings:
            return compile_despite_missing_assets(spec)[0]
        return spec.compile()

    def _load(self, path: Path) -> None:
        with captured_output(), quiet_mujoco() as mujoco:  # its URDF loader prints to stderr
            spec = mujoco.MjSpec.from_file(str(path))
            if self.assets:
                spec.modelfiledir = f"{self.assets.absolute()}/"
            prepare(spec)
            model = self._compile(spec)
            names = [model.joint(joint).name for joint in range(model.njnt)]
        self._mujoco, self._model, self._data = mujoco, model, mujoco.MjData(model)
        self._theirs = self._match(names)
        self._ours = np.argsort(self._theirs)
        self._reordered = tuple(names) != self.robot.joint_names
        self._configure()

    def _configure(self) -> None:
        model, mujoco = self._model, self._mujoco

        def flags(table: dict[str, str]) -> int:
            names = (flag for setting, flag in table.items() if setting in self.settings)
            return sum(int(getattr(mujoco.mjtDisableBit, name)) for name in names)

        self._stepping_flags = model.opt.disableflags | flags(_ALWAYS_OFF)
        model.opt.disableflags = self._stepping_flags | flags(_OFF_UNLESS_STEPPING)
        if "implicit-damping" in self.settings:
            model.opt.integrator = mujoco.mjtIntegrator.mjINT_EULER
        if "extra-forces" in self.settings:
            for name in _EXTRA_FORCES:
                getattr(model, name)[:] = 0
            on_tendons = model.actuator_trntype == mujoco.mjtTrn.mjTRN_TENDON
            model.actuator_armature[on_tendons] = model.actuator_damping[on_tendons] = 0
            model.opt.density = model.opt.viscosity = model.opt.enableflags = 0
        if "soft-friction" in self.settings:
            model.dof_solimp[:, :2] = 0.9999
            model.dof_solref[:] = (-1.0, -1e9)
            model.opt.solver = mujoco.mjtSolver.mjSOL_NEWTON
            model.opt.tolerance, model.opt.iterations, model.opt.noslip_iterations = 0.0, 100, 0

    def _each_state(
        self, function: Callable[..., None], states: list[Array], third: Array, result: Array
    ) -> Array:
        """Call `function` with qpos, qvel and `third` set from each state, and read `result`."""
        model, data = self._model, self._data
        qpos, qvel = data.qpos, data.qvel
        out = np.empty(states[0].shape)
        reorder = self._reordered
        for part in chunks(len(out)):
            columns = [x[part, self._ours] if reorder else x[part] for x in states]
            for row, q, qd, x in zip(out[part], *columns, strict=False):
                qpos[:], qvel[:], third[:] = q, qd, x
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
        model, data, theirs = self._model, self._data, self._theirs
        positions, velocities = [q], [qd]
        resting_flags, model.opt.disableflags = model.opt.disableflags, self._stepping_flags
        model.opt.timestep = dt
        try:
            with quiet_mujoco() as mujoco:
                mujoco.mj_resetData(model, data)
                data.qpos[theirs], data.qvel[theirs] = q, qd
                for step in range(steps):
                    data.qfrc_applied[theirs] = controller(step, positions[-1], velocities[-1])
                    mujoco.mj_step(model, data)
                    positions.append(data.qpos[theirs])
                    velocities.append(data.qvel[theirs])
        finally:
            model.opt.disableflags = resting_flags
        kinds = mujoco.mjtWarning
        bad_state = (kinds.mjWARN_BADQPOS, kinds.mjWARN_BADQVEL, kinds.mjWARN_BADQACC)
        if any(data.warning[kind].number for kind in bad_state):
            raise EngineError("MuJoCo: the simulation diverged, and it reset the state")
        return np.array(positions), np.array(velocities)


class MuJoCoFromUrdf(MuJoCo):
    """Reads URDF. Gravity and armature, which that cannot hold, are set on MuJoCo's model."""

    CORRECT_SETUP = MuJoCo.CORRECT_SETUP - {"missing-asset"} | {
        "mass-from-geometry",
        "fused-static-links",
        "compiler-alters-inertia",
    }

    def _export(self, robot: Robot) -> tuple[str, str]:
        return ".urdf", write_urdf(regrouped(robot)).text

    def _compile(self, spec: Any) -> Any:
        spec.option.gravity = self.robot.gravity
        armatures = {joint.name: joint.armature for joint in self.robot.moving_joints}
        for joint in spec.joints:
            joint.armature = armatures.get(joint.name, 0.0)
        compiler = spec.compiler
        if "mass-from-geometry" in self.settings:
            compiler.inertiafromgeom = 0
        if "fused-static-links" in self.settings:
            compiler.fusestatic = False
        if "compiler-alters-inertia" in self.settings:
            compiler.balanceinertia, compiler.settotalmass = False, -1
            compiler.boundmass = compiler.boundinertia = 0
        return spec.compile()
