"""A one-line test of a user's own dynamics against the engines."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from harness.backends import RobotSource, backend, engines_for, load, require_backends
from harness.cases.measure import Error, relative_error
from harness.cases.states import States, generator, random_states, torque_scale
from harness.cases.tolerances import Tolerances
from harness.diagnosis.own_code.mistakes import recognise
from harness.errors import InputError
from harness.interface import Backend
from harness.model.frames import Array
from harness.model.robot import Robot

Function = Callable[..., ArrayLike]
_STATES_FOR_MISTAKES = 24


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
) -> None:
    """Raise AssertionError unless each function given agrees with the engines.

    The functions have the signatures of a backend's methods, and are called with one state at a
    time. The default engines are MuJoCo and, unless the robot has armature, PyBullet.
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
        user = _UserFunction(kind, function, model)
        complaints = (
            user.complaint(name, engine, states, limit) for name, engine in engines.items()
        )
        failures += filter(None, [next(filter(None, complaints), "")])
    for engine in engines.values():
        engine.close()
    if failures:
        raise AssertionError("\n".join(failures))


class _UserFunction:
    def __init__(self, kind: str, function: Function, robot: Robot) -> None:
        self._kind, self._function, self._robot = kind, function, robot

    def __call__(self, *batches: Array) -> Array:
        n = self._robot.dof
        shape, results = (n, n) if self._kind == "mass_matrix" else (n,), []
        for state in zip(*batches, strict=True):
            # Copies both ways: the function may change its arguments, or reuse its result.
            result = np.array(self._function(*(x.copy() for x in state)), dtype=float)
            if np.squeeze(result).shape != np.squeeze(np.empty(shape)).shape:
                raise AssertionError(f"{self._kind} returned shape {result.shape}, not {shape}")
            results.append(result.reshape(shape))
        return np.array(results)

    def _arguments(self, engine: Backend, states: States) -> tuple[Array, ...]:
        if self._kind == "forward_dynamics":
            return states.q, states.qd, engine.inverse_dynamics(*states)
        return tuple(states) if self._kind == "inverse_dynamics" else (states.q,)

    def complaint(self, name: str, engine: Backend, states: States, tolerance: float) -> str:
        arguments = self._arguments(engine, states)
        theirs, ours = self(*arguments), getattr(engine, self._kind)(*arguments)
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
                f"  {label} = {x[sample].tolist()}"
                for label, x in zip(labels, arguments, strict=False)
            ),
        ]
        if len(arguments) == 3:
            terms = self._terms(engine, states, scale)
            lines.append(
                "by term: " + "; ".join(self._verdict(*x, tolerance) for x in terms.items())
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
            theirs, ours = self(*arguments), getattr(engine, self._kind)(*arguments)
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
        found = recognise(
            self._robot, few, tau[:_STATES_FOR_MISTAKES], self._kind != "mass_matrix", tolerance
        )
        if not found or not found[0]:
            return "none of the usual mistakes reproduces this"
        return (
            f"cause: {', and '.join(found[0])}. "
            f"Confirmed: a model that does so matches yours to {found[1]:.0e}"
        )
