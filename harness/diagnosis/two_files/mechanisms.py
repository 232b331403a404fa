"""How two descriptions differ in their couplings, tendons and actuators."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from harness.diagnosis.two_files.causes import DifferenceId
from harness.diagnosis.two_files.differences import Difference, Said
from harness.errors import join_names
from harness.model.drives import Actuator, MomentArms, Tendon
from harness.model.names import unused_name
from harness.model.parts import Joint
from harness.model.robot import Robot

Part = TypeVar("Part", Actuator, Tendon)

_ACTUATOR_FIELDS = {
    DifferenceId.ACTUATOR_GEAR: ("gear", "moment_arms"),
    DifferenceId.ACTUATOR_GAIN: ("gain", "bias"),
    DifferenceId.ACTUATOR_RANGE: ("control_range", "force_range"),
}
_TENDON_FIELDS = {DifferenceId.TENDON: ("moment_arms", "armature", "damping", "stiffness", "slack")}


def with_joint_names(robot: Robot, names: Mapping[str, str]) -> Robot:
    """A copy whose moving joints are renamed, wherever they are mentioned."""

    def moment_arms(own: MomentArms) -> MomentArms:
        return tuple((names[joint], arm) for joint, arm in own)

    def renamed(joint: Joint) -> Joint:
        mimic = joint.mimic and replace(joint.mimic, joint=names[joint.mimic.joint])
        return replace(joint, name=names[joint.name], mimic=mimic) if joint.moves else joint

    return replace(
        robot,
        joints=tuple(map(renamed, robot.joints)),
        tendons=tuple(
            replace(tendon, moment_arms=moment_arms(tendon.moment_arms)) for tendon in robot.tendons
        ),
        actuators=tuple(
            replace(actuator, moment_arms=moment_arms(actuator.moment_arms))
            for actuator in robot.actuators
        ),
    )


def named_like(ours: Sequence[Part], theirs: Sequence[Part]) -> tuple[Part, ...]:
    """`ours`, each under the name of its counterpart, found by its joints or its name."""

    def joints(part: Part) -> set[str]:
        return {joint for joint, _ in part.moment_arms}

    tests: list[Callable[[Part, Part], bool]] = [
        lambda one, other: one.name == other.name and joints(one) == joints(other),
        lambda one, other: joints(one) == joints(other),
        lambda one, other: one.name == other.name,
        lambda one, other: not joints(one).isdisjoint(joints(other)),
    ]
    names: dict[int, str] = {}
    for test in tests:
        for index, part in enumerate(ours):
            spare = (other for other in theirs if other.name not in names.values())
            match = next((other for other in spare if test(part, other)), None)
            if match and index not in names:
                names[index] = match.name
    taken = {part.name for part in theirs}
    return tuple(
        replace(part, name=names.get(index) or unused_name(part.name, taken))
        for index, part in enumerate(ours)
    )


def mechanism_differences(model: Robot, other: Robot) -> Iterator[Difference]:
    yield from _couplings(model, other)
    yield from _parts(model, other, "tendon", _TENDON_FIELDS)
    yield from _parts(model, other, "actuator", _ACTUATOR_FIELDS)


def _couplings(model: Robot, other: Robot) -> Iterator[Difference]:
    """Joints that either file ties together change as one: half a change could be a circle."""
    groups = {name: {name} for name in model.joint_names}
    for joint in (*model.moving_joints, *other.moving_joints):
        if joint.mimic:
            merged = groups[joint.name] | groups[joint.mimic.joint]
            groups.update(dict.fromkeys(merged, merged))
    for names in {frozenset(group): None for group in groups.values()}:
        ours, theirs = (
            {j.name: j.mimic for j in robot.moving_joints if j.name in names and j.mimic}
            for robot in (model, other)
        )
        if ours == theirs:
            continue
        our_pairs = {(follower, mimic.joint) for follower, mimic in ours.items()}
        swapped = our_pairs == {(mimic.joint, follower) for follower, mimic in theirs.items()}
        joints = [name for name in other.joint_names if name in (theirs or ours)]
        subject = f"joint{'s' if len(joints) > 1 else ''} {join_names(joints)}"
        number = other.joint_names.index(joints[0])
        first, second = (
            Said.of(next(iter(mimics.values()), robot.moving_joints[number]), _in_words(mimics))
            for robot, mimics in ((model, ours), (other, theirs))
        )
        transplant = partial(_with_mimics, mimics={name: ours.get(name) for name in names})
        slip = "It has leader and follower swapped." if swapped else None
        yield Difference(DifferenceId.MIMIC, subject, first, second, transplant, slip=slip)


def _in_words(mimics: Mapping[str, Any]) -> str:
    equations = (
        f"{name} = {mimic.multiplier:.7g} {mimic.joint}"
        + (f" {mimic.offset:+.7g}" if mimic.offset else "")
        for name, mimic in mimics.items()
    )
    return join_names(equations, 3) or "no coupling"


def _with_mimics(robot: Robot, mimics: Mapping[str, Any]) -> Robot:
    joints = (
        replace(joint, mimic=mimics[joint.name]) if joint.name in mimics else joint
        for joint in robot.joints
    )
    return replace(robot, joints=tuple(joints))


def _parts(
    model: Robot, other: Robot, kind: str, fields: Mapping[DifferenceId, tuple[str, ...]]
) -> Iterator[Difference]:
    ours, theirs = (
        {part.name: part for part in getattr(robot, f"{kind}s")} for robot in (model, other)
    )
    for name in ours | theirs:
        subject = f"{kind} {name}"
        pair = (ours.get(name), theirs.get(name))
        if None in pair:
            first, second = (Said.of(one, "has it") if one else Said("has none") for one in pair)
            transplant = partial(_with_part, kind=kind, name=name, part=ours.get(name))
            yield Difference(DifferenceId(kind), subject, first, second, transplant)
            continue
        for cause, names in fields.items():
            values = {field: getattr(ours[name], field) for field in names}
            if odd := [field for field in names if getattr(theirs[name], field) != values[field]]:
                first, second = (Said.of(one, _fields_in_words(one, odd)) for one in pair)
                transplant = partial(_with_values, kind=kind, name=name, values=values)
                yield Difference(cause, subject, first, second, transplant)


def _fields_in_words(part: object, fields: list[str]) -> str:
    return "; ".join(f"{name.replace('_', ' ')} {_shown(getattr(part, name))}" for name in fields)


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_shown, value))})"
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _with_part(robot: Robot, kind: str, name: str, part: object) -> Robot:
    others = [own for own in getattr(robot, f"{kind}s") if own.name != name]
    changes: dict[str, Any] = {f"{kind}s": (*others, *filter(None, [part]))}
    return replace(robot, **changes)


def _with_values(robot: Robot, kind: str, name: str, values: Mapping[str, object]) -> Robot:
    (own,) = (part for part in getattr(robot, f"{kind}s") if part.name == name)
    return _with_part(robot, kind, name, replace(own, **values))
