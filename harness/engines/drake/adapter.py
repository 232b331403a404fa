"""Drake: a continuous-time MultibodyPlant, loaded from SDFormat."""

import logging
from pathlib import Path

import numpy as np

from harness.engines.engine import Engine, chunks, in_order
from harness.errors import EngineError
from harness.formats.sdf.writer import sdf_names, write_sdf
from harness.model.frames import Array
from harness.model.regroup import regrouped
from harness.model.robot import Robot
from harness.optional import captured_output, require


class Drake(Engine):
    TITLE = "Drake"

    def _export(self, robot: Robot) -> tuple[str, str]:
        # What no regrouping mends is left for Drake, which refuses an impossible body itself.
        return ".sdf", write_sdf(regrouped(robot, tolerated=range(len(robot.links)))).text

    def _load(self, path: Path) -> None:
        plant = self._plant = require("pydrake.multibody.plant").MultibodyPlant(time_step=0.0)
        parser = require("pydrake.multibody.parsing").Parser(plant)
        logger = logging.getLogger("drake")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            with captured_output():
                parser.AddModels(str(path))
                plant.mutable_gravity_field().set_gravity_vector(self.robot.gravity)
                plant.Finalize()
        except RuntimeError as error:
            raise EngineError(f"Drake: {' '.join(str(error).split())[:300]}") from None
        finally:
            logger.disabled = was_disabled
        self._link_names, joint_names = sdf_names(self.robot)
        joints = [plant.get_joint(index) for index in plant.GetJointIndices()]
        moving = sorted((x for x in joints if x.num_velocities()), key=lambda x: x.velocity_start())
        ours = [name for name, x in zip(joint_names, self.robot.joints, strict=True) if x.moves]
        self._theirs = self._match([joint.name() for joint in moving], ours)
        self._ours = np.argsort(self._theirs)
        self._context = plant.CreateDefaultContext()
        for joint in moving:
            joint.SetDampingVector(self._context, [0.0])
        self._forces = require("pydrake.multibody.tree").MultibodyForces(plant)

    def _inverse_dynamics(self, q: Array, qd: Array, qdd: Array) -> Array:
        plant, context, forces, tau = self._plant, self._context, self._forces, np.empty(q.shape)
        for part in chunks(len(q)):
            states = np.hstack([q[part, self._ours], qd[part, self._ours]])
            for row, state, acceleration in zip(
                tau[part], states, qdd[part, self._ours], strict=True
            ):
                plant.SetPositionsAndVelocities(context, state)
                plant.CalcForceElementsContribution(context, forces)  # gravity
                row[:] = plant.CalcInverseDynamics(context, acceleration, forces)
            tau[part] = tau[part, self._theirs]
        return tau

    def _forward_dynamics(self, q: Array, qd: Array, tau: Array) -> Array:
        plant, context, ours, qdd = self._plant, self._context, self._ours, np.empty(q.shape)
        for row, position, velocity, torque in zip(qdd, q, qd, tau, strict=True):
            plant.SetPositionsAndVelocities(context, np.append(position[ours], velocity[ours]))
            plant.get_applied_generalized_force_input_port().FixValue(context, torque[ours])
            try:
                row[:] = plant.get_generalized_acceleration_output_port().Eval(context)[
                    self._theirs
                ]
            except RuntimeError as error:
                raise EngineError(f"Drake: {' '.join(str(error).split())[:300]}") from None
        return qdd

    def _mass_matrix(self, q: Array) -> Array:
        mass = np.empty((len(q), self.robot.dof, self.robot.dof))
        for matrix, position in zip(mass, q, strict=True):
            self._plant.SetPositions(self._context, position[self._ours])
            matrix[:] = self._plant.CalcMassMatrix(self._context)
        return in_order(mass, self._theirs)

    def link_poses(self, q: Array) -> Array:
        plant, context = self._plant, self._context
        bodies = [plant.GetBodyByName(name) for name in self._link_names]
        poses = []
        for position in q:
            plant.SetPositions(context, position[self._ours])
            poses.append([body.EvalPoseInWorld(context).GetAsMatrix4() for body in bodies])
        return np.array(poses)
