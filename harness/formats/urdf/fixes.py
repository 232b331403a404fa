"""Fixes to a URDF's links, joints and form."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from harness.errors import InputError
from harness.formats.causes import FileCause
from harness.formats.fix import Cause, Draft, Fix, Place, defect, element_removals, removal
from harness.formats.packages import ReadContext
from harness.formats.urdf.geometry import read_origin
from harness.formats.urdf.geometry_fixes import geometry_fixes
from harness.formats.urdf.reader import has_empty_range
from harness.formats.urdf.writer import set_inertial, set_limit, set_origin
from harness.formats.xml_document import Document, Node, written
from harness.model import regroup
from harness.model.parts import Joint, Link
from harness.model.regroup import Defect
from harness.model.robot import Robot

CAUSES: dict[str, Cause] = {
    Defect.IMPOSSIBLE: defect(
        "No real body has this inertia. Engines refuse it, or put another in its place.",
        "Regroup the inertia with its neighbours'",
    ),
    Defect.MASSLESS: defect(
        "A moving link lacks mass, or inertia about some axis. The engine refuses it, or fails.",
        "Regroup mass from its neighbours",
    ),
    Defect.SINGULAR: defect(
        "A link's inertia is zero about one axis, or under 1e-14, and the engine refuses it.",
        "Regroup the inertia with its neighbours'",
    ),
    Defect.INERTIA_WITHOUT_MASS: defect(
        "A link has inertia but no mass, and the engine drops or replaces it.",
        "Move the inertia to the link that it is welded to",
    ),
    Defect.ON_BOUND: defect(
        "A flat body lies on the triangle bound, and its rounded digits put it just outside.",
        "Move its principal moments just inside",
    ),
    FileCause.MISSING_INERTIAL: defect(
        "A link has no complete <inertial>. The engine makes one up, or refuses.",
        "Write an explicit <inertial>, with zeros if it is massless",
    ),
    FileCause.APPROXIMATE_AXES: Cause(
        "The engine diagonalises an inertia tensor only approximately.",
        "Give the inertia in its principal axes",
    ),
    FileCause.NONUNIT_AXIS: defect(
        "A joint's axis is absent or not a unit vector, and the engine takes it another way.",
        "Write a unit axis",
    ),
    FileCause.MISSING_LIMIT: defect(
        "A joint lacks the <limit>, or the effort and velocity, that URDF requires.",
        "Write the limit in full, or make the joint continuous",
    ),
    FileCause.EMPTY_RANGE: defect(
        "A joint's lower limit is not below its upper. Some engines lock it; others leave it free.",
        "Give it a range, or make it continuous (or fixed, if it is meant to be locked)",
    ),
    FileCause.QUATERNION_ORIGIN: Cause(
        "An <origin> uses quat_xyzw, which the engine does not read.", "Write it as rpy"
    ),
    FileCause.REPEATED_ELEMENT: defect(
        "An element that may appear once is repeated. We read the first.", "Remove the rest"
    ),
    FileCause.FLOATING_WELDED: Cause(
        "The engine welds a floating joint.",
        "Remove that joint and the links above it, and load the rest with a free root",
    ),
    FileCause.INCOMPLETE_ELEMENT: defect(
        "An element that says nothing here lacks an attribute that the engine requires.",
        "Remove the element",
    ),
}

# The children that each element may have, once each.
_ONCE = {
    "robot": ("mujoco",),
    "link": ("inertial",),
    "inertial": ("origin", "mass", "inertia"),
    "joint": ("origin", "parent", "child", "axis", "limit", "dynamics", "mimic"),
    "visual": ("origin", "geometry", "material"),
    "collision": ("origin", "geometry"),
    "material": ("color", "texture"),
}


def urdf_fixes(document: Document, robot: Robot, context: ReadContext) -> list[Fix]:
    """In the order in which they apply, which is the narrowest first."""
    root = document.root
    nodes = {(node.tag, node.get("name")): node for node in root.children("*")}
    links = [nodes["link", link.name] for link in robot.links]
    fixes = list(_form_fixes(root, robot))
    for joint in robot.joints:
        fixes += _incomplete_elements(nodes["joint", joint.name], joint)
        if joint.moves:
            fixes += _joint_fixes(nodes["joint", joint.name], joint)
    for node, link in zip(links, robot.links, strict=True):
        fixes += _inertial_fixes(node, link)
    fixes += [_regrouping(links, mend) for mend in regroup.find_inertia_fixes(robot)]
    fixes += _floating_root(document, robot)
    fixes += geometry_fixes(document, context)
    return fixes + element_removals(FileCause.EXTENSION_REFUSED, _extensions(root, robot))


def _on(
    place: Place, node: Node, change: Callable[[Node], None], rewrites_inertias: bool = False
) -> Fix:
    label = f"{node.tag} {node.get('name')}"
    return Fix(
        (place,), lambda draft: change(draft[node]), label, rewrites_inertias=rewrites_inertias
    )


def _place(cause: str, owner: Node, element: str) -> Place:
    node = next(iter(owner.children(element)), owner)
    return Place.at(cause, node, owner.tag, owner.attrib["name"])


def _form_fixes(root: Node, robot: Robot) -> Iterator[Fix]:
    if not root.get("name"):
        yield Fix(
            (Place.at(FileCause.UNNAMED, root),), lambda draft: draft.root.set("name", robot.name)
        )
    for owner in [root, *root.children("link"), *root.children("joint")]:
        label = "robot" if owner is root else f"{owner.tag} {owner.get('name')}"
        if repeats := _repeats(owner):
            place = Place.of_element(
                FileCause.REPEATED_ELEMENT, repeats[0], None if owner is root else owner
            )
            yield removal(place, repeats, label, depends_on_geometry=True)
        if owner is not root and (origins := owner.children(".//origin[@quat_xyzw]")):
            place = Place.at(
                FileCause.QUATERNION_ORIGIN, origins[0], owner.tag, owner.attrib["name"]
            )
            yield Fix((place,), partial(_use_rpy, owner=owner), label, depends_on_geometry=True)


def _repeats(owner: Node) -> list[Node]:
    parts = [owner] if owner.tag == "robot" else owner.descendants()
    repeats = [
        node for part in parts for tag in _ONCE.get(part.tag, ()) for node in part.children(tag)[1:]
    ]
    repeats += [
        solid for shape in owner.children("*/geometry") for solid in shape.children("*")[1:]
    ]
    if owner.tag == "robot":
        materials = owner.children("material")
        first = {material.get("name"): material for material in reversed(materials)}
        repeats += [material for material in materials if material not in first.values()]
    return repeats


def _use_rpy(draft: Draft, owner: Node) -> None:
    for part in draft[owner].children(".//origin[@quat_xyzw]/.."):
        try:
            set_origin(part, read_origin(part))
        except InputError:
            continue  # a faulty shape, which has a fix of its own


def _incomplete_elements(node: Node, joint: Joint) -> Iterator[Fix]:
    """Engines parse these even on a fixed joint, where they mean nothing."""
    required = {"axis": {"xyz": 3}, "limit": {"effort": 1, "velocity": 1}, "mimic": {"joint": 0}}
    for number, element in enumerate(node.children("*"), start=1):
        complete = True
        if element.tag == "dynamics":
            complete = bool(element.attrib.keys() & {"damping", "friction"})
        elif not joint.moves:
            needs = required.get(element.tag, {}).items()
            complete = all(_holds(element, attribute, count) for attribute, count in needs)
        if not complete:
            place = Place.of_element(FileCause.INCOMPLETE_ELEMENT, element, node)
            yield removal(place, [element], f"element {number} of joint {joint.name}")


def _holds(node: Node, attribute: str, count: int) -> bool:
    try:
        return bool(node.numbers(attribute, count, None, False) if count else node.get(attribute))
    except InputError:
        return False


def _joint_fixes(node: Node, joint: Joint) -> Iterator[Fix]:
    def set_axis(target: Node) -> None:
        for axis in target.children("axis") or [target.add("axis")]:
            axis.set("xyz", written(joint.axis))

    axis, limit = node.child("axis"), node.child("limit")
    if axis is None or abs(np.linalg.norm(axis.numbers("xyz", 3, (0, 0, 0))) - 1) > 1e-15:
        yield _on(_place(FileCause.NONUNIT_AXIS, node, "axis"), node, set_axis)
    if limit is None:
        incomplete = node.get("type") != "continuous"
    else:
        incomplete = not limit.attrib.keys() >= {"effort", "velocity"}
    if has_empty_range(node) or incomplete:
        cause = FileCause.EMPTY_RANGE if has_empty_range(node) else FileCause.MISSING_LIMIT
        yield _on(_place(cause, node, "limit"), node, partial(set_limit, joint=joint))


def _inertial_fixes(node: Node, link: Link) -> Iterator[Fix]:
    tensor = node.child("inertial/inertia")
    entries = {"ixx", "iyy", "izz", "ixy", "ixz", "iyz"}
    cause: FileCause | Defect
    if tensor is None or node.child("inertial/mass") is None or not entries <= tensor.attrib.keys():
        cause = FileCause.MISSING_INERTIAL
    elif link.inertia.tensor.any() and abs(link.inertia.past_triangle_bound) < 2e-9:
        cause = Defect.ON_BOUND
    elif any(tensor.number(key, 0.0) for key in ("ixy", "ixz", "iyz")):
        cause = FileCause.APPROXIMATE_AXES
    else:
        return
    place = _place(cause, node, "inertial/inertia")
    change = partial(set_inertial, inertia=link.inertia)
    fix = _on(place, node, change, rewrites_inertias=bool(link.inertia.tensor.any()))
    # Without the data, some engines weigh the collision shapes.
    weighable = cause == FileCause.MISSING_INERTIAL and bool(node.children("collision"))
    yield replace(fix, depends_on_geometry=weighable)


def _regrouping(links: list[Node], mend: regroup.InertiaFix) -> Fix:
    def edit(draft: Draft) -> None:
        for index, inertia in mend.inertias.items():
            set_inertial(draft[links[index]], inertia)

    defects = mend.defects.items()
    places = tuple(_place(kind, links[index], "inertial/inertia") for index, kind in defects)
    label = f"the mass around link {places[0].name}"
    if mend.exact:
        return Fix(places, edit, label, rewrites_inertias=True, regroups=True)
    remedy = f"No exact regrouping exists. Correct it; the smallest change is its {mend.change}"
    if mend.within_rounding:
        remedy = f"Undo the rounding, which changes its {mend.change}"
    adjust_reference = partial(Robot.with_inertias, inertias=mend.inertias)
    return Fix(
        places,
        edit,
        label,
        rewrites_inertias=True,
        regroups=True,
        adjust_reference=adjust_reference,
        remedy=remedy,
    )


def _floating_root(document: Document, robot: Robot) -> Iterator[Fix]:
    """For an engine that can free a root and no other link: drop all that the base floats in."""
    if robot.free_root or not robot.floats_as_one_body:
        return
    (base,) = robot.floating_links
    inside = robot.carried_by(base)
    names = {("link", link.name) for index, link in enumerate(robot.links) if index not in inside}
    names |= {("joint", joint.name) for joint in robot.joints if joint.parent not in inside}
    outside = [
        node for node in document.root.children("*") if (node.tag, node.get("name")) in names
    ]
    place = Place.of_part(FileCause.FLOATING_WELDED, robot.joints[base - 1])
    yield removal(place, outside, exported=False)


def _extensions(root: Node, robot: Robot) -> Iterator[tuple[Node, Node | None]]:
    """The elements that our robot does not need."""
    coupled = {joint.name for joint in robot.moving_joints if joint.mimic}
    for node in root.children("*"):
        if node.tag in ("link", "joint"):
            known = {*_ONCE[node.tag], "visual", "collision"}
            known -= set() if node.get("name") in coupled else {"mimic"}
            yield from ((child, node) for child in node.children("*") if child.tag not in known)
        elif node.tag == "mujoco":
            yield from ((section, None) for section in node.children("*"))
        elif node.tag != "material" and not any(
            part.tag == "drake:rotor_inertia" and part.read for part in node.descendants()
        ):
            yield node, None


def keep_first_joints(draft: Draft, robot: Robot, count: int) -> None:
    cut = {("joint", joint.name) for joint in robot.joints[count:]}
    cut |= {("link", link.name) for link in robot.links[count + 1 :]}
    draft.root[:] = [node for node in draft.root if (node.tag, node.get("name")) not in cut]
