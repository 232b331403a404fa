"""What single precision lets a comparison see, in words."""

from collections.abc import Iterable

from harness.backends import backend_class
from harness.cases.measure import SINGLE_FLOOR
from harness.cases.states import single_scale, torque_scale
from harness.cases.tolerances import Tolerances
from harness.dynamics.rne import NewtonEuler
from harness.model.floating import with_base_joints
from harness.model.robot import Robot
from harness.report.sizes import number


def precision_notes(robot: Robot, backends: Iterable[str], tolerances: Tolerances) -> list[str]:
    names = [name for name in backends if backend_class(name).SINGLE_PRECISION]
    return [in_single_precision(" and ".join(names), robot, tolerances.single)] if names else []


def in_single_precision(subject: str, robot: Robot, tolerance: float) -> str:
    scale = single_scale(robot, torque_scale(NewtonEuler(with_base_joints(robot))))
    unseen = tolerance * SINGLE_FLOOR * scale
    return (
        f"single precision ({subject}): differences under {number(tolerance)} of a joint's peak, "
        f"or about {number(unseen)} N m, pass"
    )
