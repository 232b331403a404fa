"""Trace a difference between two bodies back to the links that the files write, and to a slip."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.diagnosis.two_files.differences import Difference, Said, bodies_in_words
from harness.model.frames import Transform
from harness.model.inertia import Inertia
from harness.model.inertia_mistakes import InertiaMistake, common_mistakes
from harness.model.parts import Link
from harness.model.robot import Robot

# A slip is named if making it leaves this share of the difference: what printed digits might.
_LEFT_OVER = 2e-3


class Body(NamedTuple):
    """The links that are welded together in one file, with their poses in the common frame."""

    label: str  # of the file
    links: dict[Link, Transform]

    @classmethod
    def of(cls, label: str, robot: Robot, anchor: int, to_common: Transform) -> "Body":
        welded = zip(robot.links, robot.welds, strict=True)
        return cls(label, {link: to_common @ pose for link, (own, pose) in welded if own == anchor})

    def whole(self, slip: InertiaMistake | None = None, only: Link | None = None) -> Inertia:
        """With the slip made in one link, or else in all."""
        total = Inertia()
        for link, pose in self.links.items():
            inertia = link.inertia
            if slip and only in (None, link):
                inertia = slip.made(inertia, link.inertial_axes)
            total += inertia.moved(pose)
        return total


def traced(difference: Difference, first: Body, second: Body) -> Difference:
    difference = replace(difference, slip=_slip_between(first, second))
    ours, theirs = (
        {link.name: (link, link.inertia.moved(pose)) for link, pose in body.links.items()}
        for body in (first, second)
    )
    size = _distance(first.whole(), second.whole())
    absent = (None, Inertia())
    odd = [
        name
        for name in ours | theirs
        if _distance(ours.get(name, absent)[1], theirs.get(name, absent)[1]) > _LEFT_OVER * size
    ]
    if len(odd) != 1 or odd[0] in (next(iter(ours)), next(iter(theirs))):
        return difference
    (name,) = odd
    words, value = bodies_in_words(*(links.get(name, absent)[1] for links in (ours, theirs)))
    first_said, second_said = (
        Said.of(links[name][0], f"{name}, welded to it, has {own}")
        if name in links
        else said._replace(words=f"no link {name} is welded to it")
        for links, own, said in zip(
            (ours, theirs), words, (difference.first, difference.second), strict=True
        )
    )
    return replace(difference, first=first_said, second=second_said, value=value)


def _distance(first: Inertia, second: Inertia) -> float:
    return float(np.abs(first.pseudo - second.pseudo).max())


def _slip_between(first: Body, second: Body) -> str | None:
    """All that fit. A slip that undoes itself could be either file's, and is put to the second."""
    size = np.abs(first.whole().tensor - second.whole().tensor).max()
    found: dict[str, str] = {}
    for right, wrong in ((first, second), (second, first)):
        target, before = wrong.whole(), right.whole()
        if not size or _distance(replace(before, tensor=target.tensor), target) > _LEFT_OVER * size:
            return None  # the mass or the centre differs too
        for slip in common_mistakes():
            for only in (None, *(right.links if len(right.links) > 1 else ())):
                miss = np.abs(right.whole(slip, only).tensor - target.tensor).max()
                if miss <= _LEFT_OVER * size:
                    found.setdefault(
                        slip.words, f"Against {right.label}, the inertia in {wrong.label}"
                    )
    if not found:
        return None
    whose = next(iter(found.values()))
    slips = " or ".join(words for words, own in found.items() if own == whose)
    return f"{whose} {slips}."
