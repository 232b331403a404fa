"""A mistake in a user's own dynamics, as a way to make it in ours."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from harness.diagnosis.fitting import Change
from harness.diagnosis.own_code.imitation import Imitation
from harness.model.frames import Array
from harness.model.inertia import Inertia
from harness.model.robot import Robot

RobotChange = Callable[[Robot, Array], Robot]


@dataclass(frozen=True, eq=False)
class Mistake(Change[Imitation]):
    words: str = ""
    # The same with its numbers, which are NaN where the data do not determine them.
    in_numbers: Callable[[Array], str] | None = None

    def told(self, values: Array) -> str:
        text = self.in_numbers(values) if self.in_numbers and not np.isnan(values).all() else ""
        return text or self.words


def in_robot(words: str, size: int, change: RobotChange, **more: Any) -> Mistake:
    def apply(imitation: Imitation, values: Array) -> Imitation:
        return replace(imitation, robot=change(imitation.robot, values))

    return Mistake(apply, size, words=words, **more)


def with_bodies(
    links: list[int], change: Callable[[Inertia, Array, Array], Inertia]
) -> RobotChange:
    """`change` is given a link's inertia, the axes that it is written in, and the numbers."""

    def apply(robot: Robot, values: Array) -> Robot:
        own = ((index, robot.links[index]) for index in links)
        return robot.with_inertias(
            {index: change(link.inertia, link.inertial_axes, values) for index, link in own}
        )

    return apply


def as_point(body: Inertia, *_: Array) -> Inertia:
    return Inertia(body.mass, body.com)


def as_nothing(*_: object) -> Inertia:
    return Inertia()


def moving_links(robot: Robot) -> list[int]:
    pairs = enumerate(zip(robot.links, robot.welds, strict=True))
    return [index for index, (link, (anchor, _)) in pairs if anchor and not link.inertia.is_zero]


def are_known(values: Array) -> bool:
    return not np.isnan(values).any()


def in_digits(values: Array) -> str:
    noise = 1e-7 * np.abs(values).max()
    return " ".join(f"{value if abs(value) > noise else 0:.6g}" for value in values)
