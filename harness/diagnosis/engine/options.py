"""What a check can be asked."""

from dataclasses import dataclass, field

from harness.cases.tolerances import Tolerances
from harness.engines import DEFAULT_NAMES
from harness.formats.packages import ReadContext


@dataclass(frozen=True)
class CheckOptions:
    engines: tuple[str, ...] = DEFAULT_NAMES
    context: ReadContext = field(default_factory=ReadContext)
    allow: frozenset[str] = frozenset()
    seed: int = 0
    tolerances: Tolerances = field(default_factory=Tolerances)
    plots: bool = False
    cores: int = 1  # that the parts of one file's check may share
