"""The registry of all causes and warnings.

A cause joins it when its module calls `define`. So this imports the code that detects each kind.
"""

import functools
import importlib

from harness import engines
from harness.causes.definition import Cause, Kind, defined

_DETECTORS = (
    "harness.diagnosis.engine.check_file",  # which imports every format, and the warnings
    "harness.diagnosis.two_files.explain",
    "harness.diagnosis.log.findings",
)


@functools.cache
def all_causes() -> tuple[Cause, ...]:
    """Return every cause and warning, by kind and then by id."""
    for module in _DETECTORS:
        importlib.import_module(module)
    for name in engines.NAMES:
        engines.adapter(name)
    kinds = list(Kind)
    return tuple(sorted(defined(), key=lambda cause: (kinds.index(cause.kind), cause.id)))


def allowable_ids() -> list[str]:
    """Return the ids that `check --allow` takes."""
    of_compare = (Kind.DIFFERENCE, Kind.LOG)
    return [cause.id for cause in all_causes() if cause.kind not in of_compare]
