"""One variant of one robot, with what its cases share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from harness.backends import backend, backend_class
from harness.cases.measure import Error, joint_scales, judging_scales
from harness.cases.states import single_precision_scale, torque_scale
from harness.cases.tolerances import Tolerances
from harness.formats.logs.motion import Motion
from harness.model.backend import Backend
from harness.model.frames import Array
from harness.model.robot import Robot


@dataclass(frozen=True)
class Options:
    """The user's choices for a validation. `build` creates a backend from its name."""

    seed: int = 0
    samples: int = 1000
    tolerances: Tolerances = field(default_factory=Tolerances)
    motion: Motion | None = None
    build: Callable[[str, Robot], Backend] = backend


class Curve(NamedTuple):
    """One backend's values over time, and their errors, for a plot."""

    t: Array  # (points,) s
    values: Array  # (points, n)
    residuals: Array  # (points, n), in the tolerance's terms


class Outcome(NamedTuple):
    """What a case measured for one quantity."""

    quantity: str
    error: Error
    tolerance: float
    reference: str | None = None  # if not the usual one
    curve: Curve | None = None
    note: str = ""


class Study:
    """One variant of a robot, with the backends and results that its cases share."""

    def __init__(self, robot: Robot, variant: str, options: Options, with_payload: bool) -> None:
        self.robot, self.variant, self.options = robot, variant, options
        self.tolerances = options.tolerances
        self.with_payload = with_payload
        self._backends: dict[str, Backend] = {}
        self._shared: dict[object, Any] = {}

    def backend(self, name: str) -> Backend:
        """Return this backend for the robot. It is built on first use."""
        if name not in self._backends:
            self._backends[name] = self.options.build(name, self.robot)
        return self._backends[name]

    def is_single(self, name: str) -> bool:
        """Return whether this backend computes in single precision."""
        return backend_class(name).SINGLE_PRECISION

    def tolerances_for(self, name: str) -> Tolerances:
        """Return the tolerances for this backend's precision."""
        return self.tolerances.for_engine(self.is_single(name))

    def torque_scales(self, name: str, torques: Array) -> Array:
        """Return the scales (n,) for this backend's errors in these torques (samples, n)."""
        scales = joint_scales(torques, self.torque_scale)
        return judging_scales(
            scales, self.is_single(name), single_precision_scale(self.robot, self.torque_scale)
        )

    def reference(self, name: str) -> Backend:
        """Return the backend that this one is compared with."""
        return self.backend(reference_for(name))

    def shared(self, key: object, compute: Callable[[], Any]) -> Any:
        """Return a result that several backends need. It is computed once for each key."""
        if key not in self._shared:
            self._shared[key] = compute()
        return self._shared[key]

    @cached_property
    def torque_scale(self) -> float:
        return torque_scale(self.backend("rne"))

    def close(self) -> None:
        """Release every backend that was built."""
        for built in self._backends.values():
            built.close()


def reference_for(name: str) -> str:
    """Return the name of a backend's reference: Newton-Euler, or Kane for Newton-Euler itself."""
    return "kane" if name == "rne" else "rne"
