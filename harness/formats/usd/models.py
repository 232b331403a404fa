"""Find the robots on a stage, and choose one."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from harness.errors import InputError, join_names
from harness.formats.usd.physics import Physics
from harness.formats.usd.stage import Prim, Stage


@dataclass(frozen=True)
class Model:
    """One robot's part of a stage."""

    name: str
    physics: Physics
    others: frozenset[Prim]  # the bodies and joints of other robots and of the scenery
    choices: tuple[str, ...] = ()  # the robots' names, if it is several of them together


def choose_model(stage: Stage, physics: Physics, name: str | None) -> Model:
    """Return the robot with this name or path. Without a name, return all the robots as one.

    A robot is a set of joined bodies with a moving joint, and is named after the prim that holds
    them all. Whatever else is in that prim, and in no other robot, belongs to it too.
    """
    groups = _joined_groups(physics)
    jointed = [
        group
        for group in groups
        if any(0 < len(physics.axes_of(prim)) < 6 for prim in group & set(physics.joints))
    ]
    if not jointed:
        return Model(stage.name, physics, frozenset())
    holders = sorted({_holder(group) for group in jointed})
    labels = {path: stage.prims[path].label if path else stage.name for path in holders}
    counts = Counter(labels.values())
    names = {path: label if counts[label] == 1 else path or "/" for path, label in labels.items()}
    chosen = [path for path in holders if name in (names[path], path or "/")]
    if name is None or (len(holders) == 1 and name == stage.name):
        chosen = holders
    if not chosen:
        cause = f"has no robot named {name}; {how_to_choose(names.values())}"
        raise InputError.at(stage.path, None, cause)

    def owner(group: set[Prim]) -> str | None:
        around = (path for path in holders if f"{_holder(group)}/".startswith(f"{path}/"))
        return max(around, key=len, default=None)

    others = frozenset(prim for group in groups if owner(group) not in chosen for prim in group)
    bodies, joints = (
        {prim: descriptor for prim, descriptor in parts.items() if prim not in others}
        for parts in (physics.bodies, physics.joints)
    )
    title = stage.name if chosen == holders else labels[chosen[0]]
    choices = tuple(names[path] for path in chosen) if len(chosen) > 1 else ()
    return Model(title, replace(physics, bodies=bodies, joints=joints), others, choices)


def how_to_choose(names: Iterable[str]) -> str:
    """Return the advice for a stage that has these robots."""
    return f"choose with --model from: {join_names(names, 12)}"


def _joined_groups(physics: Physics) -> list[set[Prim]]:
    """Return the sets of bodies and joints that are joined, or that are in one articulation."""
    group_of = {prim: {prim} for prim in (*physics.bodies, *physics.joints)}
    ties = [
        [joint, *filter(None, (physics.end_of(joint, side) for side in (0, 1)))]
        for joint in physics.joints
    ]
    for tie in (*ties, *filter(None, physics.articulations)):
        largest, *rest = sorted((group_of[prim] for prim in tie), key=len, reverse=True)
        for group in rest:
            if group is not largest:
                largest |= group
                group_of.update(dict.fromkeys(group, largest))
    return list({id(group): group for group in group_of.values()}.values())


def _holder(prims: Iterable[Prim]) -> str:
    """Return the path of the innermost prim that holds all of these; "" for the whole stage."""
    paths = [prim.path.split("/") for prim in prims]
    levels = zip(*paths, strict=False)
    depth = next((i for i, names in enumerate(levels) if len(set(names)) > 1), min(map(len, paths)))
    return "/".join(paths[0][:depth])
