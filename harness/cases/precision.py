"""Tell the user which differences single precision hides."""

from collections.abc import Iterable

from harness.backends import backend_class
from harness.cases.measure import SINGLE_FLOOR
from harness.cases.states import single_precision_scale, torque_scale
from harness.cases.tolerances import Tolerances
from harness.dynamics.rne import NewtonEuler
from harness.model.floating import with_base_joints
from harness.model.robot import Robot
from harness.report.sizes import number


def precision_notes(robot: Robot, backends: Iterable[str], tolerances: Tolerances) -> list[str]:
    """Return one note on those of the backends that use single precision, if any does."""
    names = [name for name in backends if backend_class(name).SINGLE_PRECISION]
    return [single_precision_note(" and ".join(names), robot, tolerances.single)] if names else []


def single_precision_note(subject: str, robot: Robot, tolerance: float) -> str:
    """Return the note for `subject`, with the size of the differences that pass unnoticed."""
    scale = single_precision_scale(robot, torque_scale(NewtonEuler(with_base_joints(robot))))
    hidden = tolerance * SINGLE_FLOOR * scale
    return (
        f"single precision ({subject}): differences under {number(tolerance)} of a joint's peak, "
        f"or about {number(hidden)} N m, pass"
    )
