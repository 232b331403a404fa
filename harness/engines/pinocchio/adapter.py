"""Pinocchio: rnea, crba and aba. It has no stepper, and applies no damping or friction."""

from collections.abc import Callable
from itertools import repeat
from typing import Any

import numpy as np

from harness.engines.engine import Engine, chunks, in_order
from harness.engines.pinocchio import settings
from harness.engines.setting import ModelFile, Script, Setting, When, execute
from harness.engines.suspect import Evidence, Suspect
from harness.errors import EngineError
from harness.formats.description import Format
from harness.formats.urdf.writer import write_urdf
from harness.model.frames import Array
from harness.model.robot import Robot
from harness.optional import captured_output


class Pinocchio(Engine):
    TITLE, MODULE, DISTRIBUTION, EXTRA = "Pinocchio", "pinocchio", "pin", "pinocchio"
    READS = (Format.URDF, Format.MJCF)
    SETTINGS = settings.ALL
    ABORTS = True  # its MJCF loader reads some absent attributes unchecked

    @classmethod
    def settings_for(cls, file: ModelFile) -> list[Setting]:
        return settings.settings_for(file)

    @classmethod
    def suspects_in(cls, evidence: Evidence, fixes: list[Suspect]) -> list[Suspect]:
        geared = evidence.joints(settings.LOST_ARMATURE.id, lambda joint: joint.armature)
        if evidence.description.format is not Format.MJCF or not geared:
            return []
        armatures = evidence.robot.joint_values("armature").tolist()
        return [Suspect(geared, code_values=(("armatures", armatures), ("count", len(armatures))))]

    def _export(self, robot: Robot) -> tuple[Format, str]:
        return Format.URDF, write_urdf(robot).text  # it accepts any inertia as it is

    def _load(self, script: Script) -> None:
        pinocchio = self._pinocchio = self.require()
        scope: dict[str, Any] = {"path": script.path, "pinocchio": pinocchio, "numpy": np}
        try:
            with captured_output() as printed:
                execute(script.at(*When), scope)
            model = self._model = scope["model"]
            # The joints of one MJCF body become a single joint, with one name.
            names = [model.names[joint.id] for joint in model.joints[1:] for _ in range(joint.nv)]
        except (ValueError, RuntimeError, IndexError, KeyError) as error:
            raise self._refusal(" ".join(printed).strip() or error) from None
        self._match(names, script)
        in_file_order = range(model.nv)
        indices = scope.get("joint_indices", lambda _: in_file_order)(self.robot.joint_names)
        self._theirs = np.array(indices, dtype=np.intp)
        self._ours = np.argsort(self._theirs)
        if "configuration" not in scope and model.nq != model.nv:
            raise EngineError(f"Pinocchio: it takes {model.nq} positions for {model.nv} joints")
        self._configuration = scope.get("configuration", np.asarray)
        self._data = model.createData()

    def configuration(self, q: Array) -> Array:
        """Positions in its order and form."""
        return np.ascontiguousarray(self._configuration(q[:, self._ours]))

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
        frames = [
            model.getFrameId(link.name, pinocchio.FrameType.BODY) for link in self.robot.links
        ]
        poses = []
        for configuration in self.configuration(q):
            pinocchio.framesForwardKinematics(model, data, configuration)
            poses.append([data.oMf[frame].homogeneous for frame in frames])
        return np.array(poses)
