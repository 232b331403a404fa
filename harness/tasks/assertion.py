"""A one-line test of a user's own dynamics against the engines."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from harness.backends import RobotSource, backend, engines_for, load, require_backends
from harness.cases.measure import Error, relative_error
from harness.cases.states import States, generator, random_states, torque_scale
from harness.cases.tolerances import Tolerances
from harness.diagnosis.own_code.explain import Observed, explain
from harness.errors import InputError
from harness.model.backend import Backend
from harness.model.frames import Array
from harness.model.robot import Robot

Function = Callable[..., ArrayLike]
_STATES_FOR_MISTAKES = 32


def assert_dynamics(
    robot: RobotSource,
    *,
    inverse_dynamics: Function | None = None,
    mass_matrix: Function | None = None,
    gravity_torque: Function | None = None,
    forward_dynamics: Function | None = None,
    backends: Sequence[str] | None = None,
    samples: int = 100,
    seed: int = 0,
    tolerance: float | None = None,
    batched: bool = False,
) -> None:
    """Raise AssertionError unless each function given agrees with the engines.

    The functions have the signatures of a backend's methods. They get one state at a time; or all
    at once, if `batched` or if they take only batches. The default engines are MuJoCo and, unless
    the robot has armature, PyBullet.
    """
    __tracebackhide__ = True  # pytest then points at the user's line
    given = {
        "inverse_dynamics": inverse_dynamics,
        "mass_matrix": mass_matrix,
        "gravity_torque": gravity_torque,
        "forward_dynamics": forward_dynamics,
    }
    functions = {name: function for name, function in given.items() if function is not None}
    if not functions or samples < 1:
        raise InputError(
            f"nothing to check: give one sample or more, and one of {', '.join(given)}"
        )
    model = load(robot)
    if backends is None:
        backends = engines_for(model)
    engines = {name: backend(name, model) for name in require_backends(backends)}
    states = random_states(model, samples, generator(seed, 11))
    failures: list[str] = []
    for kind, function in functions.items():
        key = "acceleration" if kind == "forward_dynamics" else "torque"
        limit = getattr(
            Tolerances().overridden(None if tolerance is None else {key: tolerance}), key
        )
        user = _UserFunction(kind, function, model, batched)
        complaints = (
            user.complaint(name, engine, states, limit) for name, engine in engines.items()
        )
        failures += filter(None, [next(filter(None, complaints), "")])
    for engine in engines.values():
        engine.close()
    if failures:
        raise AssertionError("\n".join(failures))


class _UserFunction:
    def __init__(self, kind: str, function: Function, robot: Robot, batched: bool) -> None:
        self._kind, self._function, self._robot = kind, function, robot
        self._batched = batched
        self._shape = (robot.dof,) * (2 if kind == "mass_matrix" else 1)

    def __call__(self, *batches: Array) -> Array:
        if self._batched:
            return self._result(batches, (len(batches[0]), *self._shape))
        try:
            return np.array([self._result(one, self._shape) for one in zip(*batches, strict=True)])
        except Exception as failure:
            if (result := self._as_one_batch(batches)) is None:
                failure.add_note(
                    f"{self._kind} was given one state, in arrays of shape ({self._robot.dof},). "
                    "For arrays of shape (samples, n), pass batched=True."
                )
                raise
        self._batched = True
        return result

    def _as_one_batch(self, batches: Sequence[Array]) -> Array | None:
        try:
            return self._result(batches, (len(batches[0]), *self._shape))
        except Exception:  # it takes no batches either, so its first failure is the one to show
            return None

    def _result(self, arguments: Sequence[Array], shape: tuple[int, ...]) -> Array:
        # Copies both ways: the function may change its arguments, or reuse its result.
        result = np.asarray(self._function(*(values.copy() for values in arguments))).astype(float)
        if np.squeeze(result).shape != tuple(size for size in shape if size != 1):
            raise AssertionError(f"{self._kind} returned shape {result.shape}, not {shape}")
        return result.reshape(shape)

    def _arguments(self, engine: Backend, states: States) -> tuple[Array, ...]:
        if self._kind == "forward_dynamics":
            return states.q, states.qd, engine.inverse_dynamics(*states)
        return tuple(states) if self._kind == "inverse_dynamics" else (states.q,)

    def complaint(self, name: str, engine: Backend, states: States, tolerance: float) -> str:
        arguments = self._arguments(engine, states)
        theirs = self(*arguments)
        ours = getattr(engine, self._kind)(*arguments)
        scale = (
            torque_scale(engine) if self._kind in ("inverse_dynamics", "gravity_torque") else 0.0
        )
        error = relative_error(theirs, ours, scale)
        if error.size <= tolerance:
            return ""
        joint, sample = error.joint or 0, error.sample
        labels = ("q", "qd", "tau" if self._kind == "forward_dynamics" else "qdd")
        lines = [
            f"{self._kind} of {self._robot.name} disagrees with {name} at "
            f"{self._robot.joint_names[joint]}: {error.size:.3g} of its peak, "
            f"tolerance {tolerance:g}",
            f"yours {theirs[sample, joint].tolist()}, {name} {ours[sample, joint].tolist()}, "
            "at the worst state:",
            *(
                f"  {label} = {values[sample].tolist()}"
                for label, values in zip(labels, arguments, strict=False)
            ),
        ]
        if len(arguments) == 3:
            terms = self._terms(engine, states, scale)
            lines.append(
                "by term: " + "; ".join(self._verdict(*term, tolerance) for term in terms.items())
            )
        return "\n  ".join([*lines, self._mistake(states, arguments, theirs, tolerance)])

    def _verdict(self, term: str, error: Error, tolerance: float) -> str:
        if error.size <= tolerance:
            return f"{term} ok"
        return f"{term} off by {error.size:.2g} at {self._robot.joint_names[error.joint or 0]}"

    def _terms(self, engine: Backend, states: States, scale: float) -> dict[str, Error]:
        """Each term alone: at rest, then what acceleration adds, then what velocity adds."""
        q, qd, qdd = states
        parts = {
            "gravity": (q, 0 * qd, 0 * qdd),
            "inertia": (q, 0 * qd, qdd),
            "velocity": (q, qd, 0 * qdd),
        }
        errors: dict[str, Error] = {}
        at_rest: Array | float = 0.0
        for term, part in parts.items():
            arguments = self._arguments(engine, States(*part))
            theirs = self(*arguments)
            ours = getattr(engine, self._kind)(*arguments)
            errors[term] = relative_error(theirs - at_rest, ours, scale or 1e3 * np.abs(qdd).max())
            at_rest = theirs - ours if term == "gravity" else at_rest
        return errors

    def _mistake(
        self, states: States, arguments: tuple[Array, ...], theirs: Array, tolerance: float
    ) -> str:
        if not np.isfinite(theirs).all():
            return "it returns NaN or infinity"
        q, qd, qdd = states
        observed, tau = {
            "inverse_dynamics": lambda: (states, theirs),
            "forward_dynamics": lambda: (States(q, qd, theirs), arguments[2]),
            "gravity_torque": lambda: (States(q, 0 * qd, 0 * qdd), theirs),
            "mass_matrix": lambda: (States(q, 0 * qd, qdd), np.einsum("sij,sj->si", theirs, qdd)),
        }[self._kind]()
        if len(q) < 8:
            return "too few samples to look for a usual mistake"
        few = States(*(values[:_STATES_FOR_MISTAKES] for values in observed))
        robot = self._robot.with_gravity((0, 0, 0)) if self._kind == "mass_matrix" else self._robot
        single = self._single_precision(arguments, theirs)
        return explain(robot, Observed(few, tau[:_STATES_FOR_MISTAKES], single), tolerance)

    def _single_precision(self, arguments: tuple[Array, ...], theirs: Array) -> str:
        def rounded(values: Array) -> Array:
            with np.errstate(over="ignore"):
                return values.astype(np.float32).astype(float)

        if (theirs == theirs[0]).all():
            return ""  # a constant shows nothing
        if (theirs == rounded(theirs)).all():
            return "every number that it returns is a float32"
        if (theirs == self(*map(rounded, arguments))).all():
            return "rounding its arguments to float32 changes nothing"
        return ""
