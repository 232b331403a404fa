"""Test a user's own dynamics against the engines, in one line."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from harness.backends import RobotSource, backend, engines_for, load, require_backends
from harness.cases.measure import Error, relative_error
from harness.cases.states import States, random_generator, random_states, torque_scale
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
    """Assert that each function given agrees with the engines at random states.

    Give at least one function. All quantities are in SI units and in the order of
    `Robot.joint_names`. The dynamics include armature, but no damping or friction.

    Args:
        robot: A built-in arm's name, a robot file, or a `Robot`.
        inverse_dynamics: Your function `(q, qd, qdd) -> tau`. By default it is not tested.
        mass_matrix: Your function `(q) -> M`, of shape (n, n). By default it is not tested.
        gravity_torque: Your function `(q) -> tau`. By default it is not tested.
        forward_dynamics: Your function `(q, qd, tau) -> qdd`. By default it is not tested.
        backends: The backends to compare with. By default MuJoCo and, unless the robot has
            armature, PyBullet.
        samples: The number of random states. At least 8 are needed to name a mistake.
        seed: The seed of the random states.
        tolerance: The largest error allowed, as a share of each joint's peak. By default 1e-10,
            or 1e-8 for forward dynamics.
        batched: Whether your functions take all states at once, in arrays (samples, n). By
            default they get one state at a time, and a batch only if that fails.

    Raises:
        AssertionError: A function disagrees. The message gives the joint, the worst state and
            any common mistake that reproduces your results.
        HarnessError: No function was given, an argument is not valid, or the robot cannot be
            read or loaded in a backend.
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
    states = random_states(model, samples, random_generator(seed, 11))
    failures: list[str] = []
    for method, function in functions.items():
        key = "acceleration" if method == "forward_dynamics" else "torque"
        limit = getattr(
            Tolerances().overridden(None if tolerance is None else {key: tolerance}), key
        )
        user = _UserFunction(method, function, model, batched)
        messages = (
            user.failure_message(name, engine, states, limit) for name, engine in engines.items()
        )
        failures += filter(None, [next(filter(None, messages), "")])
    for engine in engines.values():
        engine.close()
    if failures:
        raise AssertionError("\n".join(failures))


class _UserFunction:
    """One of the user's functions, made callable on batches. `method` is its name in a backend."""

    def __init__(self, method: str, function: Function, robot: Robot, batched: bool) -> None:
        self._method, self._function, self._robot = method, function, robot
        self._batched = batched
        self._shape = (robot.dof,) * (2 if method == "mass_matrix" else 1)

    def __call__(self, *batches: Array) -> Array:
        if self._batched:
            return self._result(batches, (len(batches[0]), *self._shape))
        try:
            return np.array(
                [self._result(state, self._shape) for state in zip(*batches, strict=True)]
            )
        except Exception as failure:
            if (result := self._try_as_batch(batches)) is None:
                failure.add_note(
                    f"{self._method} was given one state, in arrays of shape ({self._robot.dof},). "
                    "For arrays of shape (samples, n), pass batched=True."
                )
                raise
        self._batched = True
        return result

    def _try_as_batch(self, batches: Sequence[Array]) -> Array | None:
        try:
            return self._result(batches, (len(batches[0]), *self._shape))
        except Exception:  # it takes no batches either, so its first failure is the one to show
            return None

    def _result(self, arguments: Sequence[Array], shape: tuple[int, ...]) -> Array:
        """Call the function, and check the shape of its result."""
        # Copies both ways: the function may change its arguments, or reuse its result.
        result = np.asarray(self._function(*(values.copy() for values in arguments))).astype(float)
        if np.squeeze(result).shape != tuple(size for size in shape if size != 1):
            raise AssertionError(f"{self._method} returned shape {result.shape}, not {shape}")
        return result.reshape(shape)

    def _arguments(self, engine: Backend, states: States) -> tuple[Array, ...]:
        if self._method == "forward_dynamics":
            return states.q, states.qd, engine.inverse_dynamics(*states)
        return tuple(states) if self._method == "inverse_dynamics" else (states.q,)

    def failure_message(self, name: str, engine: Backend, states: States, tolerance: float) -> str:
        """Return how the function disagrees with this engine, or "" if it agrees."""
        arguments = self._arguments(engine, states)
        actual = self(*arguments)
        expected = getattr(engine, self._method)(*arguments)
        scale = (
            torque_scale(engine) if self._method in ("inverse_dynamics", "gravity_torque") else 0.0
        )
        error = relative_error(actual, expected, scale)
        if error.size <= tolerance:
            return ""
        joint, sample = error.joint or 0, error.sample
        labels = ("q", "qd", "tau" if self._method == "forward_dynamics" else "qdd")
        lines = [
            f"{self._method} of {self._robot.name} disagrees with {name} at "
            f"{self._robot.joint_names[joint]}: {error.size:.3g} of its peak, "
            f"tolerance {tolerance:g}",
            f"yours {actual[sample, joint].tolist()}, {name} {expected[sample, joint].tolist()}, "
            "at the worst state:",
            *(
                f"  {label} = {values[sample].tolist()}"
                for label, values in zip(labels, arguments, strict=False)
            ),
        ]
        if len(arguments) == 3:
            terms = self._errors_by_term(engine, states, scale)
            lines.append(
                "by term: "
                + "; ".join(self._describe_term(*term, tolerance) for term in terms.items())
            )
        return "\n  ".join([*lines, self._diagnose(states, arguments, actual, tolerance)])

    def _describe_term(self, term: str, error: Error, tolerance: float) -> str:
        if error.size <= tolerance:
            return f"{term} ok"
        return f"{term} off by {error.size:.2g} at {self._robot.joint_names[error.joint or 0]}"

    def _errors_by_term(self, engine: Backend, states: States, scale: float) -> dict[str, Error]:
        """Return the error in each term: gravity, then what acceleration and velocity add to it."""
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
            actual = self(*arguments)
            expected = getattr(engine, self._method)(*arguments)
            errors[term] = relative_error(
                actual - at_rest, expected, scale or 1e3 * np.abs(qdd).max()
            )
            at_rest = actual - expected if term == "gravity" else at_rest
        return errors

    def _diagnose(
        self, states: States, arguments: tuple[Array, ...], actual: Array, tolerance: float
    ) -> str:
        """Return the common mistakes that reproduce the function's results, as text."""
        if not np.isfinite(actual).all():
            return "it returns NaN or infinity"
        q, qd, qdd = states
        observed, tau = {
            "inverse_dynamics": lambda: (states, actual),
            "forward_dynamics": lambda: (States(q, qd, actual), arguments[2]),
            "gravity_torque": lambda: (States(q, 0 * qd, 0 * qdd), actual),
            "mass_matrix": lambda: (States(q, 0 * qd, qdd), np.einsum("sij,sj->si", actual, qdd)),
        }[self._method]()
        if len(q) < 8:
            return "too few samples to look for a common mistake"
        first_states = States(*(values[:_STATES_FOR_MISTAKES] for values in observed))
        robot = (
            self._robot.with_gravity((0, 0, 0)) if self._method == "mass_matrix" else self._robot
        )
        single = self._single_precision_evidence(arguments, actual)
        return explain(robot, Observed(first_states, tau[:_STATES_FOR_MISTAKES], single), tolerance)

    def _single_precision_evidence(self, arguments: tuple[Array, ...], actual: Array) -> str:
        """Return what shows that the function uses float32, or "" if nothing does."""

        def rounded(values: Array) -> Array:
            with np.errstate(over="ignore"):
                return values.astype(np.float32).astype(float)

        if (actual == actual[0]).all():
            return ""  # a constant shows nothing
        if (actual == rounded(actual)).all():
            return "every number that it returns is a float32"
        if (actual == self(*map(rounded, arguments))).all():
            return "rounding its arguments to float32 changes nothing"
        return ""
