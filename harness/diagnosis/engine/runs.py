"""One engine on one file, run with any set of remedies and settings."""

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from harness.cases.measure import Error
from harness.diagnosis.engine.reference import Reference, References
from harness.engines.engine import Engine
from harness.engines.setting import (
    Kind,
    ModelFile,
    Quantity,
    Script,
    Setting,
    Stage,
    Use,
    execute,
    step,
)
from harness.engines.suspect import Evidence, Suspect
from harness.errors import EngineError, InputError, LoadError
from harness.formats.causes import FileCause
from harness.formats.copies import Copier
from harness.formats.description import Format
from harness.formats.fix import Fix, Place
from harness.formats.mjcf.fixes import generators
from harness.formats.urdf.meshes import package_folders
from harness.model.robot import Robot
from harness.results.records import Loaded


@dataclass(frozen=True)
class Run:
    script: Script  # with the settings of every stage
    loaded: Loaded
    reference: Reference  # what it was measured against
    stages: tuple[Stage, ...]
    errors: Mapping[Quantity, Error] = field(default_factory=dict)
    failure: str = ""  # what the engine said, if it refused or broke
    refused: bool = False  # whether that was on loading the file

    @property
    def robot(self) -> Robot:
        return self.reference.robot

    @property
    def size(self) -> float:
        sizes = (error.size for error in self.errors.values())
        return math.inf if self.failure else max(sizes, default=0.0)


class EngineRuns:
    """`skipped` names usual settings that no run is to have."""

    def __init__(
        self,
        adapter: type[Engine],
        copier: Copier,
        references: References,
        skipped: Collection[str] = (),
    ) -> None:
        self.adapter, self.copier, self.description = adapter, copier, copier.description
        self._references = references
        self._skipped = frozenset(skipped)
        self.reads_the_format = self.description.format in adapter.READS
        self._runs: dict[object, Run] = {}
        self._survived: set[tuple[Setting, ...]] = set()
        self._stages: dict[object, Run] = {}  # runs that differ in another stage share these
        self._last_engine: Engine | None = None

    @cached_property
    def suspects(self) -> list[Suspect]:
        """The narrowest first."""
        copier = self.copier if self.reads_the_format else self.copier.of_urdf_export
        tried = (fix for fix in copier.fixes if self.adapter.tries(fix, copier.description.format))
        fixes = [Suspect.of(fix) for fix in tried]
        evidence = Evidence(
            self.description, lambda remedies: self._references.after(remedies).probes.stiffest
        )
        own = self.adapter.suspects_in(evidence, fixes)
        every = [*fixes, *own, *self._conversion()]
        return sorted(every, key=lambda suspect: (suspect.as_urdf, suspect.broad))

    def _conversion(self) -> list[Suspect]:
        """Bodies that an MJCF file generates cannot be restated one by one, only all together."""
        if self.description.format is not Format.MJCF or not self.reads_the_format:
            return []
        nodes = generators(self.copier.document)
        places = tuple(
            Place.at(FileCause.GENERATED_BODIES, node, f"<{node.tag}>") for node in nodes
        )
        tried = places and self.adapter.tries(Fix(places), Format.MJCF)
        return [Suspect(places, as_urdf=True)] if tried else []

    def settings(self, remedies: Collection[Suspect]) -> list[Setting]:
        """All that apply to the file that these remedies give the engine."""
        return self.adapter.settings_for(self._given(remedies)[0])

    def with_defaults(self) -> Run:
        """Nothing is set, and so nothing is switched off to measure the rigid tree alone."""
        usual = {setting.id for setting in self.settings(()) if setting.use is Use.USUAL}
        run = self.plan([], usual)
        stages = [
            stage for stage in run.stages if stage is not Stage.RIGID or run.robot.is_rigid_tree
        ]
        return self._measured(replace(run, stages=tuple(stages)))

    def run(
        self,
        remedies: Collection[Suspect] = (),
        toggled: Collection[str] = (),
        quantity: Quantity | None = None,
    ) -> Run:
        """`toggled` names usual settings to leave out, or mistakes to make."""
        key = (frozenset(remedies), frozenset(toggled), quantity)
        if key not in self._runs:
            run = self.plan(remedies, toggled)
            if quantity:
                only = Stage.OWN_STEP if quantity is Quantity.STABILITY else Stage.RIGID
                run = replace(run, stages=tuple(stage for stage in run.stages if stage is only))
            elif toggled:
                run = replace(
                    run, stages=tuple(stage for stage in run.stages if stage is not Stage.OWN_STEP)
                )
            self._runs[key] = self._measured(run, quantity)
        return self._runs[key]

    @contextlib.contextmanager
    def engine_for(self, run: Run, stage: Stage) -> Iterator[Engine]:
        """The engine as this run had it for one stage."""
        script = run.script.in_stage(stage)
        engine, self._last_engine = self._last_engine, None
        if engine and not (engine.robot is run.robot and engine.also_serves(script)):
            engine.close()
            engine = None
        engine = engine or self._loaded(run.robot, script)
        try:
            yield engine
        except BaseException:
            engine.close()
            raise
        self._last_engine = engine

    def _loaded(self, robot: Robot, script: Script) -> Engine:
        loading = tuple(
            setting for setting in script.of_kind(Kind.SETUP) if setting.use is Use.ALWAYS
        )
        if loading not in self._survived:
            self.adapter.try_in_child(robot, script)
            self._survived.add(loading)
        return self.adapter(robot, script)

    def plan(self, chosen: Collection[Suspect], toggled: Collection[str] = ()) -> Run:
        """The run, before anything is measured."""
        wanted = set(chosen)
        remedies = [suspect for suspect in self.suspects if suspect in wanted] if wanted else []
        file, copying, loaded = self._given(remedies)
        # Now, so that a failure to make the copy is not put down to the engine.
        execute(copying, {"path": self.copier.path})
        settings = _chosen(self.adapter.settings_for(file), remedies, {*self._skipped, *toggled})
        reference = self._references.after(remedies)
        stages = reference.stages(self.adapter)
        if not self.adapter.isolates_the_tree(reference.robot, file.format):
            stages = [stage for stage in stages if stage is not Stage.RIGID]
        script = Script(self.copier.path, file.format, (*copying, *settings))
        return Run(script, loaded, reference, tuple(stages))

    def _measured(self, run: Run, quantity: Quantity | None = None) -> Run:
        errors: dict[Quantity, Error] = {}
        for stage in run.stages:
            key = (run.script.in_stage(stage), run.reference, quantity)
            if key not in self._stages:
                self._stages[key] = self._measured_stage(run, stage, quantity)
            if (part := self._stages[key]).failure:
                return replace(run, failure=part.failure, refused=part.refused)
            errors |= part.errors
        return replace(run, errors=errors)

    def _measured_stage(self, run: Run, stage: Stage, quantity: Quantity | None) -> Run:
        quantities = [quantity] if quantity else run.reference.quantities(stage)
        try:
            with self.engine_for(run, stage) as engine, np.errstate(all="ignore"):
                errors = {each: run.reference.measure(each, engine) for each in quantities}
                return replace(run, errors=errors)
        except EngineError as error:
            failure = self.copier.without_own_paths(str(error))
            return replace(run, failure=failure, refused=isinstance(error, LoadError))
        except InputError:  # its own state came back to our dynamics, and was not finite
            return replace(run, failure=f"{self.adapter.TITLE}: stepping gave NaN")

    def _given(self, remedies: Collection[Suspect]) -> tuple[ModelFile, list[Setting], Loaded]:
        """The file that the engine gets, and the code that makes it: none, if it is the user's."""
        description, copier = self.description, self.copier
        converted = not self.reads_the_format or any(suspect.as_urdf for suspect in remedies)
        source = copier.of_urdf_export if converted else copier
        fixes = {suspect.fix for suspect in remedies if suspect.fix}
        if converted and self.reads_the_format:  # the fixes to the user's file mean nothing now
            meshes = (fix for fix in source.fixes if fix.mesh_suffix)
            fixes = {fix for fix in meshes if self.adapter.tries(fix, Format.URDF)}
        if converted and (root := self._free_root_fix(source)):
            fixes.add(root)
        if self.adapter.NEEDS_A_DISPLAY_FOR_VISUALS:
            fixes |= {fix for fix in source.fixes if fix.cause == FileCause.VISUALS}
        arguments = {
            "as_urdf": converted,
            "fixes": source.names_of(fixes),
            "first_joints": next(
                (suspect.first_joints for suspect in remedies if suspect.first_joints), None
            ),
        }
        if converted:
            file = ModelFile(source.description.robot, Format.URDF)
        else:
            file = ModelFile(
                description.robot, description.format, description.document, self._packages
            )
        file = replace(
            file,
            damping_rate=self._references.after().probes.stiffest.damping_rate,
            stable_step=lambda: self._references.without_armature.probes.stiffest.stable_step,
        )
        generated = description.document and description.document.generated
        if not any(arguments.values()) and not generated:
            return file, [], "as written"
        folders = {
            name: str(Path(folder).absolute()) for name, folder in copier.context.packages.items()
        }
        arguments |= {"packages": folders, "xacro_arguments": dict(copier.context.xacro_arguments)}
        arguments["floating"] = description.robot.free_root
        given = "".join(f", {name}={value!a}" for name, value in arguments.items() if value)
        copying = step(f"import harness\nstand_in = harness.working_copy(path{given})")
        return (
            replace(file, variable="stand_in"),
            [copying],
            "our export" if converted else "edited copy",
        )

    def _free_root_fix(self, export: Copier) -> Fix | None:
        """How our export holds a floating base is our affair, and no finding about the file."""
        fixes = export.fixes if export.description.robot.floating_links else []
        own = (fix for fix in fixes if fix.cause == FileCause.FLOATING_WELDED)
        return next((fix for fix in own if self.adapter.tries(fix, Format.URDF)), None)

    @cached_property
    def _packages(self) -> dict[str, Path]:
        if self.description.format is not Format.URDF:
            return {}
        return package_folders(self.copier.document, self.copier.context)


def _chosen(
    settings: Sequence[Setting], remedies: Sequence[Suspect], toggled: Collection[str]
) -> list[Setting]:
    values = {suspect.cause: dict(suspect.code_values) for suspect in remedies}
    chosen = []
    for setting in settings:
        if setting.builds_on and setting.builds_on in toggled:
            continue
        if setting.use is Use.REMEDY:
            if setting.id in values:
                chosen.append(setting.bound(**values[setting.id]))
        elif setting.use is Use.ALWAYS or (setting.use is Use.USUAL) != (setting.id in toggled):
            chosen.append(setting)
    return chosen
