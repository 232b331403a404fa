"""Describe a mistake in a user's dynamics as a change that makes the same mistake in ours."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from harness.diagnosis.fitting import Change
from harness.diagnosis.own_code.mistaken_model import MistakenModel
from harness.model.frames import Array
from harness.model.inertia import Inertia
from harness.model.robot import Robot

RobotChange = Callable[[Robot, Array], Robot]


@dataclass(frozen=True, eq=False)
class Mistake(Change[MistakenModel]):
    """A change to our model, with the sentence that reports it."""

    text: str = ""
    # Gives the sentence with the fitted values. It is used only if the data determine `quoted`.
    with_values: Callable[[Array], str] | None = None
    quoted: slice = field(default_factory=lambda: slice(None))

    def describe(self, values: Array) -> str:
        """Return the sentence. `values` are NaN where the data do not determine them."""
        quoted = values[self.quoted]
        is_determined = quoted.size and not np.isnan(quoted).any()
        return (self.with_values(values) if self.with_values and is_determined else "") or self.text


def robot_mistake(text: str, size: int, change: RobotChange, **more: Any) -> Mistake:
    """Return a mistake that changes only the robot, and has `size` parameters."""

    def apply(mistaken: MistakenModel, values: Array) -> MistakenModel:
        return replace(mistaken, robot=change(mistaken.robot, values))

    return Mistake(apply, size, text=text, **more)


def change_inertias(
    links: list[int], change: Callable[[Inertia, Array, Array], Inertia]
) -> RobotChange:
    """Return a change to these links' inertias.

    `change` is given a link's inertia, the axes that the file writes it in, and the parameters.
    """

    def apply(robot: Robot, values: Array) -> Robot:
        changed = ((index, robot.links[index]) for index in links)
        return robot.with_inertias(
            {index: change(link.inertia, link.inertial_axes, values) for index, link in changed}
        )

    return apply


def as_point_mass(body: Inertia, *_: Array) -> Inertia:
    """Return the body without its rotational inertia."""
    return Inertia(body.mass, body.com)


def as_massless(*_: object) -> Inertia:
    """Return a body without mass."""
    return Inertia()


def moving_links(robot: Robot) -> list[int]:
    """Return the indices of the links that move and have an inertia."""
    pairs = enumerate(zip(robot.links, robot.welds, strict=True))
    return [index for index, (link, (anchor, _)) in pairs if anchor and not link.inertia.is_zero]


def format_values(values: Array) -> str:
    """Join the values with spaces. A fit's noise next to the largest value is printed as 0."""
    noise = 1e-7 * np.abs(values).max()
    return " ".join(f"{value if abs(value) > noise else 0:.6g}" for value in values)
