"""Each engine on the short motion, before and after its remedies."""

from functools import partial

import numpy as np

from harness.cases.short_motion import MOST_JOINTS, ShortMotion, Trace
from harness.diagnosis.engine.explain import Explanation
from harness.diagnosis.engine.runs import EngineRuns, Run
from harness.diagnosis.engine.setup import variant_of
from harness.engines.setting import Stage
from harness.errors import EngineError, InputError, UnsupportedError
from harness.figures import Figure
from harness.report.summary import STAND_INS
from harness.results import Drift

_BEFORE, _AFTER, _SET_UP = "before the remedies", "after the remedies", "once set up"


class EngineMotions:
    def __init__(self) -> None:
        self._motion: ShortMotion | None = None
        self._traces: dict[str, dict[str, Trace]] = {_BEFORE: {}, _AFTER: {}}
        self._notes: list[str] = []
        self._any_remedy = False
        self.drifts: list[Drift] = []

    def add(self, name: str, runs: EngineRuns, explanation: Explanation) -> None:
        first, remedied = explanation.first, explanation.remedied
        if first.robot.dof > MOST_JOINTS:
            return
        self._motion = self._motion or ShortMotion(first.reference.probes.whole)
        self._any_remedy |= bool(explanation.causes)
        if first.loaded != "as written":
            self._notes.append(f"{name} runs on {STAND_INS[first.loaded]}.")
        before = _trace(runs, first)
        after = _trace(runs, remedied) if explanation.causes else before
        if remedied.robot is not first.robot:
            self._notes.append(f"The remedies for {name} change the robot that it is held against.")
        for column, run, trace in ((_BEFORE, first, before), (_AFTER, remedied, after)):
            if trace is None:
                self._notes.append(f"{name} cannot run it {column}.")
                continue
            self._traces[column][name] = trace
            if column == _BEFORE or explanation.causes:
                self.drifts.append(trace.drift_of(name, variant_of(run, explanation)))

    def figures(self) -> list[Figure]:
        columns = {heading: own for heading, own in self._traces.items() if own}
        if not columns or self._motion is None:
            return []
        if not self._any_remedy:
            columns = {_SET_UP: next(iter(columns.values()))}
        return [self._motion.figure(columns, "the file", " ".join(self._notes))]


def _trace(runs: EngineRuns, run: Run) -> Trace | None:
    probes = run.reference.probes
    if run.failure or probes.whole.tree.dof != runs.plan(()).reference.probes.whole.tree.dof:
        return None  # or a remedy has taken joints away, and it is no longer the same motion
    try:
        with runs.engine_for(run, Stage.WHOLE) as engine, np.errstate(all="ignore"):
            response = partial(probes.accelerations, engine)
            return ShortMotion(probes.whole).traced(
                response, partial(probes.mass_matrix_of, engine)
            )
    except (EngineError, InputError, UnsupportedError):
        return None
