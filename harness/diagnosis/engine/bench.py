"""One engine and one file, run with any set of interventions."""

import math
import tempfile
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import cast

from harness.backends import backend_class
from harness.cases.measure import Error
from harness.diagnosis.engine.intervention import Intervention, Subject
from harness.diagnosis.engine.probes import PYBULLET_STEP, Probes
from harness.diagnosis.engine.urdf_edits import (
    Meshes,
    drop_extensions,
    drop_geometry,
    edits,
    hold_base_fixed,
    keep_first_joints,
)
from harness.engines.engine import Engine
from harness.engines.pybullet.adapter import joints_that_fit
from harness.errors import EngineError, InputError
from harness.formats.description import Description
from harness.formats.mjcf.reader import with_includes
from harness.formats.packages import Search, mesh_in_any_ancestor
from harness.formats.urdf.writer import write_urdf
from harness.formats.xml_document import Document, parse
from harness.model.robot import Robot

STANDARD_PROBES = ("gravity torque", "inverse dynamics", "stepping")


@dataclass(frozen=True)
class Trial:
    errors: dict[str, Error] = field(default_factory=dict)
    failure: str = ""  # what the engine said, if it refused or broke

    @property
    def size(self) -> float:
        return math.inf if self.failure else max(error.size for error in self.errors.values())


class Specimen:
    """What the engines share: the file as URDF, the edits to try on it, and our own dynamics."""

    def __init__(self, description: Description, search: Search, seed: int) -> None:
        self.description, self.robot, self._seed = description, description.robot, seed
        if description.format == "urdf" and description.document:
            self.urdf = description.document
        else:
            bare = replace(self.robot, links=self.robot.rigid_body_only().links)
            path = Path("export.urdf")
            self.urdf = Document(path, parse(write_urdf(bare).text, path), generated=True)
        self.edits = edits(self.urdf, self.robot)
        self.meshes = Meshes(self.urdf, search)
        self._probes: dict[tuple[Intervention, ...], Probes] = {}

    def probes(self, active: Sequence[Intervention] = ()) -> Probes:
        revisions = tuple(x for x in active if x.revise)
        if revisions not in self._probes:
            robot = self.robot
            for revision in revisions:
                robot = revision.revise(robot) if revision.revise else robot
            self._probes[revisions] = Probes(robot, self._seed)
        return self._probes[revisions]


class Bench:
    """`setup` is what any correct use of the engine does; `candidates` are this file's suspects,
    the narrowest first."""

    def __init__(self, specimen: Specimen, engine: str) -> None:
        self.specimen, self.engine, self.robot = specimen, engine, specimen.robot
        self.reads_mjcf = engine == "mujoco" and specimen.description.format == "mjcf"
        adapter = "mujoco-urdf" if engine == "mujoco" and not self.reads_mjcf else engine
        self._adapter = cast(type[Engine], backend_class(adapter))
        self._trials: dict[tuple[frozenset[Intervention], Sequence[str]], Trial] = {}
        self.standard = STANDARD_PROBES + (("stability",) if engine == "pybullet" else ())
        self.candidates = self._file_candidates() + self._engine_candidates()
        settings = self._adapter.CORRECT_SETUP - {x.setting for x in self.candidates}
        self.setup = [Intervention((Subject(name),), setting=name) for name in sorted(settings)]
        meshes = specimen.meshes
        if self._reads_urdf and (absent := meshes.subjects("missing-mesh", meshes.missing)):
            self.setup.append(Intervention(absent, partial(meshes.drop, chosen=meshes.missing)))

    @property
    def _reads_urdf(self) -> bool:
        return not self.reads_mjcf and self.engine != "drake"

    def _file_candidates(self) -> list[Intervention]:
        form = Intervention((Subject("file-form"),))
        if not self._reads_urdf:
            return [form] if self.reads_mjcf else [x for x in self.specimen.edits if x.revise]
        meshes, found = self.specimen.meshes, [form, *self.specimen.edits]

        def unreadable(name: str) -> bool:
            return not meshes.missing(name) and not name.lower().endswith((".stl", ".obj", ".msh"))

        if self.engine == "mujoco" and (subjects := meshes.subjects("mesh-format", unreadable)):
            found.append(Intervention(subjects, partial(meshes.drop, chosen=unreadable)))
        if subjects := meshes.subjects("package-mesh", meshes.indirect):
            found.append(Intervention(subjects, partial(meshes.rename, chosen=meshes.indirect)))
        found.append(Intervention((Subject("geometry-refused"),), drop_geometry))
        found.append(Intervention((Subject("extension-refused"),), drop_extensions))
        return found

    def _engine_candidates(self) -> list[Intervention]:
        def joints(cause: str, attribute: str, element: str) -> tuple[Subject, ...]:
            chosen = (x.name for x in self.robot.moving_joints if getattr(x, attribute))
            return tuple(Subject(cause, "joint", name, element) for name in chosen)

        found = []
        if self.engine == "mujoco":
            found.append(Intervention(joints("mimic", "mimic", "mimic"), setting="equality-forces"))
        if self.engine == "pybullet":
            rubbing = joints("friction-ignored", "friction", "dynamics")
            heaviest = max(self.robot.links[1:], key=lambda link: link.inertia.tensor.trace())
            heavy = Subject("heavy-link", "link", heaviest.name, "inertial/inertia")
            found += [
                Intervention(rubbing, setting="friction-ignored"),
                Intervention(joints("no-armature", "armature", ""), revise=Robot.without_armature),
                Intervention((heavy,), setting="heavy-link"),
            ]
            if (count := joints_that_fit(self.robot)) < len(self.robot.joints):
                found.append(keep_first_joints(self.robot, count, "too-many-joints"))
            found += self._smaller_step([*self.specimen.edits, *(x for x in found if x.subjects)])
        return [candidate for candidate in found if candidate.subjects]

    def _smaller_step(self, others: list[Intervention]) -> list[Intervention]:
        rate, _, mode = self.specimen.probes(others).fastest_decay
        if rate * PYBULLET_STEP <= 2:
            return []
        joint = self.robot.joint_names[int(abs(mode).argmax())]
        step = float(f"{1 / rate:.1g}")
        remedy = f"p.setTimeStep({step:g}): it is unstable above {2 / rate:.2g} s"
        subject = Subject("damping-unstable", "joint", joint, "dynamics")
        return [Intervention((subject,), time_step=step, remedy=remedy)]

    def run(self, active: Collection[Intervention], quantities: Sequence[str] = ()) -> Trial:
        key = (frozenset(active), tuple(quantities or self.standard))
        if key not in self._trials:
            ordered = [x for x in (*self.setup, *self.candidates) if x in key[0]]
            with tempfile.TemporaryDirectory() as folder:
                self._trials[key] = self._measure(ordered, key[1], Path(folder))
        return self._trials[key]

    def _measure(
        self, active: list[Intervention], quantities: Sequence[str], folder: Path
    ) -> Trial:
        probes = self.specimen.probes(active)
        step = min((x.time_step for x in active if x.time_step), default=PYBULLET_STEP)
        measures: dict[str, Callable[[Engine], Error]] = {
            "gravity torque": probes.gravity_torque,
            "inverse dynamics": probes.inverse_dynamics,
            "stepping": probes.stepping,
            "stability": partial(probes.stability, dt=step),
            "fast stepping": probes.fast_stepping,
            "beyond limits": probes.beyond_limits,
        }
        robot = probes.robot.without_armature() if self.engine == "pybullet" else probes.robot
        settings = frozenset(x.setting for x in active if x.setting)
        assets = self.robot.path.parent if self.robot.path else None
        try:
            with self._adapter(robot, self._source(active, folder), settings, assets) as engine:
                return Trial({name: measures[name](engine) for name in quantities})
        except EngineError as error:
            return Trial(failure=str(error).replace(f"{folder}/", ""))
        except InputError:  # its own state came back to our dynamics, and was not finite
            return Trial(failure=f"{self._adapter.TITLE}: stepping gave NaN")

    def _source(self, active: list[Intervention], folder: Path) -> Path | None:
        """The user's own file, unless an intervention needs an edited copy."""
        if self.engine == "drake":
            return None
        document = self.specimen.description.document if self.reads_mjcf else self.specimen.urdf
        assert document is not None
        plain = document.generated or any(x.cause == "file-form" for x in active)
        changes = [x.edit for x in active if x.edit]
        if document.root.children("joint[@type='floating']"):
            changes.append(hold_base_fixed)
        if not plain and not changes:
            return document.path
        copy = with_includes(document) if self.reads_mjcf else document.copy()
        for change in changes:
            change(copy.root)
        if self.engine == "pybullet":  # it would have found these from the original's folder
            reachable = partial(mesh_in_any_ancestor, file=document.path)
            self.specimen.meshes.rename(copy.root, lambda name: bool(reachable(name)))
        if plain:
            path = folder / ("model.xml" if self.reads_mjcf else "model.urdf")
            path.write_text(copy.text().replace("><", ">\n<"), encoding="utf-8")
        else:
            path = folder / document.path.name
            path.write_bytes(copy.as_saved())
        return path
