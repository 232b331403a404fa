"""The usual mistakes in a user's own dynamics, each as a way to make it in ours."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from harness.diagnosis.fitting import Change
from harness.diagnosis.own_code.conventions import conventions
from harness.diagnosis.own_code.imitation import Imitation
from harness.errors import listed
from harness.model.frames import Array, Transform, rotation_about
from harness.model.inertia import Inertia, tensor_from
from harness.model.robot import Robot
from harness.model.slips import usual_slips

RobotChange = Callable[[Robot, Array], Robot]


@dataclass(frozen=True, eq=False)
class Mistake(Change[Imitation]):
    words: str = ""
    # The same with its numbers, which are NaN where the data do not determine them.
    in_numbers: Callable[[Array], str] | None = None

    def told(self, values: Array) -> str:
        text = self.in_numbers(values) if self.in_numbers and not np.isnan(values).all() else ""
        return text or self.words


def _in_robot(words: str, size: int, change: RobotChange, **more: Any) -> Mistake:
    def apply(imitation: Imitation, values: Array) -> Imitation:
        return replace(imitation, robot=change(imitation.robot, values))

    return Mistake(apply, size, words=words, **more)


def _setting(words: str, **values: Any) -> Mistake:
    return Mistake(
        lambda imitation, _: replace(imitation, **values), 0, words=words, kind=next(iter(values))
    )


def mistakes_for(robot: Robot) -> list[Mistake]:
    found = [_setting(words, convention=one) for words, one in conventions(robot)]
    for family in (_gravity, _velocity, _drives, _every_link, _parts, _payload):
        found += family(robot)
    return found


def _known(values: Array) -> bool:
    return not np.isnan(values).any()


def _numbers(values: Array, scale: float = 0.0) -> str:
    noise = 1e-7 * max(scale, np.abs(values).max())
    return " ".join(f"{value if abs(value) > noise else 0:.6g}" for value in values)


def _gravity(robot: Robot) -> Iterator[Mistake]:
    gravity = np.array(robot.gravity)
    if not (g := math.hypot(*gravity)):
        return
    own = partial(_in_robot, kind="gravity")
    yield own("it leaves gravity out", 0, lambda x, _: x.with_gravity(0 * gravity))
    yield own("it has the sign of gravity reversed", 0, lambda x, _: x.with_gravity(-gravity))
    yield own(
        "it uses another value of g", 1, lambda x, c: x.with_gravity(gravity * (1 + c[0])),
        in_numbers=lambda c: f"it uses gravity g = {g * (1 + c[0]):.7g} m/s^2, not {g:.7g}",
    )  # fmt: skip
    yield own(
        "it uses another gravity vector", 3, lambda x, c: x.with_gravity(gravity + c),
        in_numbers=lambda c: (
            f"it uses the gravity vector {_numbers(gravity + c)}, not {_numbers(gravity)}"
            if _known(c) else ""
        ),
    )  # fmt: skip


def _velocity(robot: Robot) -> Iterator[Mistake]:
    for term, fields in {
        "the velocity (Coriolis and centrifugal) term": ("centrifugal", "coriolis"),
        "the Coriolis terms (products of two speeds)": ("coriolis",),
        "the centrifugal terms (squared speeds)": ("centrifugal",),
    }.items():

        def scaled(one: Imitation, c: Array, by: float = 1.0, on: Any = fields) -> Imitation:
            return replace(one, **dict.fromkeys(on, by + c.sum()))

        def in_numbers(c: Array, term: str = term) -> str:
            return f"it has a factor of {1 + c[0]:.6g} on {term}"

        own = partial(Mistake, kind="velocity")
        yield own(partial(scaled, by=0.0), 0, words=f"it leaves out {term}")
        yield own(partial(scaled, by=-1.0), 0, words=f"it has the sign of {term} reversed")
        yield own(scaled, 1, words=f"it has a wrong factor on {term}", in_numbers=in_numbers)


def _with_each(robot: Robot, values: Array, attribute: str) -> Robot:
    """With these added to that attribute of the moving joints."""
    added = iter(values)
    joints = (
        replace(joint, **{attribute: getattr(joint, attribute) + next(added)})
        if joint.moves
        else joint
        for joint in robot.joints
    )
    return replace(robot, joints=tuple(joints))


def _drives(robot: Robot) -> Iterator[Mistake]:
    armature, motors = robot.joint_values("armature"), "armature (reflected motor inertia)"
    if armature.any():
        own = partial(_in_robot, kind="armature")
        yield own(f"it leaves out the {motors}", 0, lambda x, _: x.with_joints(armature=0.0))
        yield own(
            f"it has a wrong factor on the {motors}", 1,
            lambda x, c: _with_each(x, c[0] * armature, "armature"),
            in_numbers=lambda c: f"it has {1 + c[0]:.6g} times the {motors}",
        )  # fmt: skip
    names = {"damping": "viscous damping", "friction": "Coulomb friction", "armature": motors}
    for attribute, name in names.items():

        def in_numbers(c: Array, name: str = name) -> str:
            pairs = zip(robot.joint_names, c, strict=True)
            own = (
                f"{value:.6g} at {joint}"
                for joint, value in pairs
                if abs(value) > 1e-5 * np.abs(c).max()
            )
            return f"it adds {name}, in SI units: {listed(own, 8)}" if _known(c) else ""

        change = partial(_with_each, attribute=attribute)
        yield _in_robot(f"it adds {name}", robot.dof, change, in_numbers=in_numbers, kind=attribute)
    for joint, unit in zip(robot.joint_names, np.eye(robot.dof), strict=True):

        def geared(x: Robot, c: Array, unit: Array = unit) -> Robot:
            return _with_each(x, c[0] * unit, "armature")

        def amount(c: Array, joint: str = joint) -> str:
            return f"it adds {c[0]:.6g} to the {motors} of {joint}"

        words = f"it has a wrong {motors} for {joint}"
        yield _in_robot(words, 1, geared, in_numbers=amount, kind="armature")


def _with_bodies(
    links: list[int], change: Callable[[Inertia, Array, Array], Inertia]
) -> RobotChange:
    """`change` is given a link's inertia, the axes that it is written in, and the numbers."""

    def apply(robot: Robot, values: Array) -> Robot:
        own = ((index, robot.links[index]) for index in links)
        return robot.with_inertias(
            {index: change(link.inertia, link.inertial_axes, values) for index, link in own}
        )

    return apply


def _as_point(body: Inertia, *_: Array) -> Inertia:
    return Inertia(body.mass, body.com)


def _as_nothing(*_: object) -> Inertia:
    return Inertia()


def _moving_links(robot: Robot) -> list[int]:
    pairs = enumerate(zip(robot.links, robot.welds, strict=True))
    return [index for index, (link, (anchor, _)) in pairs if anchor and not link.inertia.is_zero]


def _every_link(robot: Robot) -> Iterator[Mistake]:
    links = _moving_links(robot)
    words = "it takes every link for a point mass, without rotational inertia"
    yield _in_robot(words, 0, _with_bodies(links, _as_point))
    welded = [index for index in links if robot.welds[index][0] != index]
    if len(welded) > 1:
        names = listed(robot.links[index].name for index in welded)
        yield _in_robot(f"it drops the welded links {names}", 0, _with_bodies(welded, _as_nothing))
    for slip in usual_slips():
        change = _with_bodies(links, lambda body, axes, _, made=slip.made: made(body, axes))  # type: ignore[misc]
        yield _in_robot(f"each link's inertia in it {slip.words}", 0, change)
    centred = _with_bodies(links, lambda body, *_: replace(body, com=np.zeros(3)))
    yield _in_robot("it has every centre of mass at its link's origin", 0, centred)


def _parts(robot: Robot) -> Iterator[Mistake]:
    for index in _moving_links(robot):
        yield from _of_link(robot, index)
    for index, (anchor, _) in enumerate(robot.welds[1:]):
        if anchor:
            yield from _of_joint(robot, index)


def _of_link(robot: Robot, index: int) -> Iterator[Mistake]:
    """A slip in one number is tried beside one in all, so that it is as simple as a wrong mass."""
    body, link = robot.links[index].inertia, f"link {robot.links[index].name!r}"

    def mistake(kind: str, words: str, size: int, change: Any, **more: Any) -> Mistake:
        return _in_robot(words, size, _with_bodies([index], change), kind=f"{kind} {index}", **more)

    def mass_in_numbers(c: Array) -> str:
        return f"it has a mass of {body.mass + c[0]:.6g} kg for {link}, not {body.mass:.6g}"

    if robot.welds[index][0] != index:
        words = f"it leaves out a payload of {body.mass:.6g} kg: the welded {link}"
        yield mistake("mass", words, 0, _as_nothing)
    words = f"it has a wrong mass for {link}"
    yield mistake(
        "mass", words, 1, lambda own, _, c: replace(own, mass=own.mass + c[0]),
        in_numbers=mass_in_numbers,
    )  # fmt: skip
    if body.tensor.any() and body.mass:
        yield mistake("inertia", f"it takes {link} for a point mass", 0, _as_point)
        yield mistake(
            "mass", words, 1, lambda own, _, c: own.scaled(1 + c[0] / body.mass),
            in_numbers=lambda c: f"{mass_in_numbers(c)}, with its inertia in proportion",
        )  # fmt: skip
    radial = [body.com[None]] if np.count_nonzero(body.com) > 1 else []
    for directions in (*np.eye(3)[:, None], *radial, np.eye(3)):

        def shifted(own: Inertia, _: Array, c: Array, along: Array = directions) -> Inertia:
            return replace(own, com=own.com + c @ along)

        def in_numbers(c: Array, along: Array = directions) -> str:
            shift = _numbers(c @ along)
            return f"it has the centre of mass of {link} moved by {shift} m" if _known(c) else ""

        words, starts = f"it has a wrong centre of mass for {link}", (-1.5 * body.com,)
        yield mistake(
            "centre", words, len(directions), shifted, in_numbers=in_numbers,
            starts=starts if len(directions) == 3 else (),
        )  # fmt: skip
    for entries in (*np.eye(6)[:3, None], np.eye(6)):

        def changed(own: Inertia, _: Array, c: Array, which: Array = entries) -> Inertia:
            return replace(own, tensor=own.tensor + tensor_from(c @ which))

        words = f"it has a wrong rotational inertia for {link}"
        yield mistake("inertia", words, len(entries), changed)


def _of_joint(robot: Robot, index: int) -> Iterator[Mistake]:
    joint = robot.joints[index]
    offset, link = joint.origin.translation, robot.links[joint.parent].name

    def placed(x: Robot, before: Transform, after: Transform) -> Robot:
        return x.with_joints(joint.name, origin=before @ x.joints[index].origin @ after)

    def moved(x: Robot, shift: Array) -> Robot:
        return placed(x, Transform(translation=shift), Transform())

    def zeroed(x: Robot, c: Array) -> Robot:
        if joint.prismatic:
            return placed(x, Transform(), Transform(translation=c[0] * joint.axis))
        return placed(x, Transform(), Transform(rotation_about(joint.axis, c[0])))

    def zero_in_numbers(c: Array) -> str:
        angle = math.remainder(c[0], 2 * math.pi)
        size = (
            f"{c[0]:.6g} m"
            if joint.prismatic
            else f"{angle:.6g} rad ({math.degrees(angle):.6g} deg)"
        )
        return f"it has the zero of joint {joint.name!r} off by {size}"

    if joint.moves:
        quarter_turns = () if joint.prismatic else tuple(np.array([[0.5], [-0.5], [1.0]]) * math.pi)
        words = f"it has a wrong zero for joint {joint.name!r}"
        yield _in_robot(words, 1, zeroed, in_numbers=zero_in_numbers, starts=quarter_turns)
    if not robot.welds[joint.parent][0]:
        return  # where a robot stands changes no torque
    where, kind = f"link {link!r}, up to joint {joint.name!r}", f"length {index}"
    lengths = [offset * (np.arange(3) == axis) for axis in np.flatnonzero(np.abs(offset) > 1e-9)]
    for part in [*lengths, offset] if len(lengths) > 1 else lengths:
        length = math.hypot(*part)

        def in_numbers(c: Array, length: float = length) -> str:
            return f"it has a length of {length * (1 + c[0]):.6g} m, not {length:.6g}, for {where}"

        yield _in_robot(
            f"it has a wrong length for {where}", 1,
            lambda x, c, part=part: moved(x, c[0] * part), in_numbers=in_numbers, kind=kind,  # type: ignore[misc]
        )  # fmt: skip
    yield _in_robot(
        f"it has a wrong length or offset for {where}", 3, moved, kind=kind,
        in_numbers=lambda c: f"it has an offset of {_numbers(c)} m in {where}" if _known(c) else "",
    )  # fmt: skip


def _payload(robot: Robot) -> Iterator[Mistake]:
    tool = robot.link_index()
    name = robot.links[tool].name

    def loaded(x: Robot, change: Array) -> Robot:
        pseudo = np.zeros((4, 4))
        pseudo[np.triu_indices(4)] = np.append(np.zeros(10 - len(change)), change)
        pseudo += np.triu(pseudo, 1).T
        # Added to the whole body, since a first moment cannot be held without mass.
        anchor, pose = x.welds[tool]
        whole = x.welded_inertias[anchor].pseudo + pose.matrix @ pseudo @ pose.matrix.T
        emptied = {index: Inertia() for index, weld in enumerate(x.welds) if weld[0] == anchor}
        return x.with_inertias(emptied | {anchor: Inertia.from_pseudo(whole)})

    def in_numbers(change: Array) -> str:
        if not abs(mass := change[-1]) > 1e-9 * robot.moving_mass:
            return ""
        kind = "leaves out a payload" if mass < 0 else "carries an extra payload"
        return f"it {kind} of {abs(mass):.6g} kg at link {name!r}"

    words = f"it has another payload, or other inertial values, at link {name!r}"
    for size in (1, 10):
        yield _in_robot(words, size, loaded, in_numbers=in_numbers, kind="payload")
