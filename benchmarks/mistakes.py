"""Plant each mistake in each suitable robot of some folders, and count those that get a warning.

    python -m benchmarks.mistakes FOLDER...

Suitability is decided from the mistake alone, and never from whether it is caught.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import harness
from harness.cases.states import random_states
from harness.diagnosis.plausibility.surroundings import Surroundings, find_surroundings
from harness.diagnosis.plausibility.warnings import find_warnings
from harness.formats.description import Description, Format
from harness.formats.mjcf.reader import read_mjcf
from harness.formats.packages import ReadContext
from harness.formats.reading import read_with_rotors
from harness.formats.scan import scan
from harness.formats.urdf.reader import read_urdf
from harness.formats.xml_document import written
from harness.model import inertia_mistakes
from harness.model.frames import Transform
from harness.model.inertia import Inertia
from harness.model.robot import Robot

LINKS_PER_ROBOT = 3
SEARCH = ReadContext(xacro_arguments={"ur_type": "ur5e"})


class Planted(NamedTuple):
    """A robot with one planted mistake."""

    mistake: str
    cause: str  # of the warning that should name it
    robot: Robot
    part: str = ""  # that the warning should name, if it is only one
    has_shape: bool | None = None


def changes_twofold(body: Inertia, wrong: Inertia) -> bool:
    """Return whether some moment changes by a factor of two. Real links vary by less."""
    factors = np.linalg.eigvals(np.linalg.solve(body.tensor, wrong.tensor)).real
    return bool(factors.max() > 2 or factors.min() < 0.5)


def in_unit(factor: float, around: Surroundings) -> Inertia:
    """Return the link's inertia in another unit."""
    return replace(around.body, tensor=around.body.tensor * factor)


def placeholder(value: float, around: Surroundings) -> Inertia | None:
    """Return a placeholder inertia, if that is at least ten times off."""
    wrong = replace(around.body, tensor=value * np.eye(3))
    return None if 0.1 < wrong.tensor.trace() / around.body.tensor.trace() < 10 else wrong


def about_the_origin(around: Surroundings) -> Inertia | None:
    """Return the inertia about the link's origin, however little that differs."""
    return inertia_mistakes.about_origin(around.body, np.eye(3))


def swapped(around: Surroundings) -> Inertia | None:
    """Return the inertia with its smallest and largest moments swapped, if that is detectable."""
    axes = around.link.inertial_axes
    moments = np.diag(inertia_mistakes.as_written(around.body, axes))
    order = [0, 1, 2]
    order[moments.argmin()], order[moments.argmax()] = moments.argmax(), moments.argmin()
    wrong = inertia_mistakes.reordered(around.body, axes, tuple(order))
    if shape := around.shape_inertia:  # a ball or a cube has no direction to go by
        has_a_direction = changes_twofold(
            shape, inertia_mistakes.reordered(shape, axes, tuple(order))
        )
    else:
        has_a_direction = len(around.joints) == 2
    return wrong if has_a_direction and changes_twofold(around.body, wrong) else None


def about_origin(around: Surroundings) -> Inertia | None:
    """Return the inertia about the link's origin, if that differs enough."""
    wrong = inertia_mistakes.about_origin(around.body, around.link.inertial_axes)
    return wrong if changes_twofold(around.body, wrong) else None


def outside(around: Surroundings) -> Inertia | None:
    """Move the centre by the length of the link's shapes, or twice the span of its joints."""
    points, factor = (around.joints, 2.0) if around.corners is None else (around.corners, 1.0)
    sides = np.ptp(points, axis=0)
    shift = factor * np.linalg.norm(sides) * np.eye(3)[sides.argmin()]
    return replace(around.body, com=around.body.com + shift) if sides.max() > 0.05 else None


def lost_point(factor: float, around: Surroundings) -> Inertia:
    """Return the inertia with its largest moment multiplied by `factor`."""
    moments = np.diag(inertia_mistakes.as_written(around.body, around.link.inertial_axes))
    return inertia_mistakes.entry_scaled(
        around.body, around.link.inertial_axes, f"i{'xyz'[moments.argmax()] * 2}", factor
    )


def in_millimetres(around: Surroundings) -> Inertia | None:
    """Return the inertia with its centre in millimetres."""
    body = around.body
    return replace(body, com=1000 * body.com) if np.abs(body.com).max() > 0.001 else None


# Each mistake's name, warning and effect on a link; and whether a whole file can have it too.
IN_LINKS: list[tuple[str, str, Callable[[Surroundings], Inertia | None], bool]] = [
    ("kg mm^2", "inertia-units", partial(in_unit, 1e6), True),
    ("g cm^2", "inertia-units", partial(in_unit, 1e7), True),
    (
        "grams",
        "mass-units",
        lambda around: replace(around.body, mass=1000 * around.body.mass),
        True,
    ),
    ("millimetres", "length-units", in_millimetres, True),
    ("placeholder", "placeholder-inertia", partial(placeholder, 1.0), True),
    ("placeholder", "placeholder-inertia", partial(placeholder, 1e-6), True),
    ("swapped axes", "swapped-axes", swapped, False),
    ("about the origin", "inertia-about-origin", about_origin, False),
    ("centre outside", "centre-outside", outside, False),
    ("decimal point", "decimal-slip", partial(lost_point, 10.0), False),
    ("decimal point", "decimal-slip", partial(lost_point, 1000.0), False),
]


def in_links(robot: Robot, already_warned: set[str], rng: np.random.Generator) -> Iterator[Planted]:
    """Plant mistakes in links that have at least 1% of the moving mass, and no warning yet."""
    numbers = {link.name: index for index, link in enumerate(robot.links)}
    moving = [
        around for around in find_surroundings(robot) if around.moves and around.body.can_move
    ]
    sound = [
        around
        for around in moving
        if around.body.mass > 0.01 * robot.moving_mass
        and f"link {around.link.name}" not in already_warned
    ]
    for mistake, cause, make, throughout in IN_LINKS:
        suitable = [(around, body) for around in sound if (body := make(around))]
        for index in rng.permutation(len(suitable))[:LINKS_PER_ROBOT]:
            around, body = suitable[index]
            changed = robot.with_inertias({numbers[around.link.name]: body})
            yield Planted(mistake, cause, changed, f"link {around.link.name}", bool(around.uniform))
        if mistake == "about the origin":
            make = about_the_origin
            throughout = True
        if throughout and suitable:
            bodies = {numbers[around.link.name]: make(around) or around.body for around in moving}
            yield Planted(
                mistake, cause, robot.with_inertias(bodies), "", bool(suitable[0][0].uniform)
            )


def in_joints(
    robot: Robot, already_warned: set[str], rng: np.random.Generator
) -> Iterator[Planted]:
    """Plant mistakes in joints that have no warning yet."""

    def some(joints: list) -> list:
        sound = [joint for joint in joints if f"joint {joint.name}" not in already_warned]
        return [sound[index] for index in rng.permutation(len(sound))[:LINKS_PER_ROBOT]]

    carried = [joint for joint in robot.moving_joints if robot.welds[joint.parent][0]]
    for joint in some(
        [around for around in carried if np.abs(around.origin.translation).max() > 0.01]
    ):
        far = Transform(joint.origin.rotation, 1000 * joint.origin.translation)
        changed = robot.with_joints(joint.name, origin=far)
        yield Planted("millimetres", "length-units", changed, f"joint {joint.name}")
    turning = [joint for joint in robot.moving_joints if joint.limits and not joint.prismatic]
    for joint in some([around for around in turning if 0.3 < np.abs(around.limits).max() < 7]):
        changed = robot.with_joints(joint.name, limits=tuple(map(math.degrees, joint.limits)))
        yield Planted("degrees", "angle-units", changed, f"joint {joint.name}")
    poses = random_states(robot, 1000, rng, within_limits=True).q
    holding = np.abs(harness.backend("rne", robot).gravity_torque(poses)).max(axis=0)
    loads = dict(zip(robot.joint_names, holding / 2, strict=True))
    helped = {name for tendon in robot.tendons for name, _ in tendon.moment_arms}
    for joint in robot.moving_joints:
        if joint.mimic:
            helped |= {joint.name, joint.mimic.joint}
        if joint.stiffness or robot.has_gravity_compensation:
            helped.add(joint.name)
    for joint in some(
        [
            around
            for around in robot.moving_joints
            if loads[around.name] > 0.01 and around.name not in helped
        ]
    ):
        changed = robot.with_joints(
            joint.name, torque_range=(-loads[joint.name], loads[joint.name])
        )
        yield Planted("weak motor", "weak-motor", changed, f"joint {joint.name}")


def in_the_text(description: Description) -> Iterator[Planted]:
    """Plant the mistakes that only a file's text can show."""
    assert description.document is not None
    copy = description.document.copy()
    if description.format is Format.URDF:
        for origin in copy.root.children("joint/origin[@rpy]"):
            if np.abs(angles := origin.numbers("rpy", 3)).max() > 0.2:
                origin.set("rpy", written(np.degrees(angles)))
                yield Planted("degrees", "angle-units", read_urdf(copy, SEARCH).robot)
                break
        return
    for body in copy.root.children("worldbody//body[joint]")[-1:]:
        body.remove_children("inertial")
        box = {"type": "box", "size": "0.03 0.02 0.02", "group": "2"}
        body.add("geom", **box, mass="0.3", contype="1")
        body.add("geom", **box, density="1000", contype="0", conaffinity="0")
        try:
            yield Planted("visual mass", "visual-mass", read_mjcf(copy).robot)
        except harness.HarnessError:
            return  # the body's own meshes are missing, and would now weigh


def robots_in(folders: list[str]) -> Iterator[Description]:
    """Yield each robot once. A scene and the robot that it includes have the same masses."""
    seen = set()
    for path in (path for folder in folders for path in scan(Path(folder), True)[0]):
        try:
            description = read_with_rotors(path, SEARCH)
        except harness.HarnessError:
            continue
        masses = [(link.inertia.mass, len(link.shapes)) for link in description.robot.links]
        if (key := tuple(pair for pair in masses if pair[0])) not in seen:
            seen.add(key)
            yield description


def outcomes(description: Description) -> Iterator[tuple[Planted, bool]]:
    """Yield each planted mistake, and whether a new warning names it."""
    robot = description.robot
    rng = np.random.default_rng(0)
    before = {
        (finding.cause, part) for finding in find_warnings(robot) for part in finding.parts or ()
    }
    already_warned = {part for _, part in before}
    plants = (*in_links(robot, already_warned, rng), *in_joints(robot, already_warned, rng))
    for planted in (*plants, *in_the_text(description)):
        after = {
            (finding.cause, part)
            for finding in find_warnings(planted.robot)
            for part in finding.parts or ()
        }
        named = {part for cause, part in after - before if cause == planted.cause}
        yield planted, (planted.part in named if planted.part else bool(named))


def main(folders: list[str]) -> None:
    """Print the table of results."""
    tried, caught, untouched = Counter[str](), Counter[str](), Counter[str]()
    robots = clean = 0
    for description in robots_in(folders):
        causes = {warning.cause for warning in find_warnings(description.robot)}
        untouched.update(causes)
        robots, clean = robots + 1, clean + (not causes)
        for planted, found in outcomes(description):
            without = ", no shapes" if planted.has_shape is False else ""
            for row in (planted.mistake + without, "all"):
                tried[row] += 1
                caught[row] += found
    print("| Mistake | Planted | Named | Share |\n|---|---|---|---|")
    for row in sorted(tried, key=lambda row: (row == "all", row)):
        print(f"| {row} | {tried[row]} | {caught[row]} | {caught[row] / tried[row]:.1%} |")
    print(f"\nUntouched, {clean} of {robots} robots have no warning. Robots with each warning:")
    print(", ".join(f"{cause} {count}" for cause, count in untouched.most_common()))


if __name__ == "__main__":
    main(sys.argv[1:])
