"""Fixes that spell out what MuJoCo makes of an MJCF file, for loaders that make something else.

Each restates one aspect of the same robot. Some give bodies that MuJoCo itself would refuse.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.formats.causes import FileCause
from harness.formats.fix import Cause, Draft, Fix, Place, element_removals
from harness.formats.mjcf.assembly import exists, missing_assets, stand_in_for
from harness.formats.mjcf.compiler import Compiled, compile_mjcf
from harness.formats.mjcf.reader import back_to_zero, joints_of, pose_of
from harness.formats.xml_document import Document, Node, written
from harness.model.frames import Transform, quaternion_from_rotation
from harness.model.inertia import Inertia

_OR_URDF = ", or give the engine a URDF export"

CAUSES: dict[str, Cause] = {
    FileCause.INCLUDE_IGNORED: Cause(
        "The engine's loader does not follow <include>.", f"Put the model in one file{_OR_URDF}"
    ),
    FileCause.DEFAULTS_MISREAD: Cause(
        "The engine's loader does not apply <default> classes as MuJoCo does.",
        f"Write the attributes on each element{_OR_URDF}",
    ),
    FileCause.SECTION_ORDER: Cause(
        "The engine's loader reads only the first section of each kind, and in the file's order.",
        f"Merge the sections, with <worldbody> after those that it uses{_OR_URDF}",
    ),
    FileCause.UNNAMED_BODIES: Cause(
        "The engine's loader gives these bodies one name, and then takes them for one body.",
        f"Name them{_OR_URDF}",
    ),
    FileCause.ORIENTATION_MISREAD: Cause(
        "The engine's loader turns this body another way than MuJoCo does.",
        f"Write its orientation as a unit quat{_OR_URDF}",
    ),
    FileCause.INERTIA_MISREAD: Cause(
        "The engine's loader does not derive this body's inertia as MuJoCo does.",
        f"Write the <inertial> that MuJoCo computes{_OR_URDF}",
    ),
    FileCause.JOINT_REFERENCE: Cause(
        "The engine's loader does not shift a joint's zero by its ref.",
        f"Draw the body at position zero{_OR_URDF}",
    ),
    FileCause.SEVERAL_JOINTS: Cause(
        "The engine's loader misplaces the joints of a body that has several.",
        "Give the engine a URDF export, which has a link for each joint",
    ),
    FileCause.ROOT_POSE_DROPPED: Cause(
        "The engine's loader drops the position and orientation of the outermost body.",
        f"Put it inside a body that has neither{_OR_URDF}",
    ),
    FileCause.SEVERAL_ROOTS: Cause(
        "The engine's loader reads only the first body of <worldbody>.",
        f"Put them all inside one body{_OR_URDF}",
    ),
    FileCause.GENERATED_BODIES: Cause(
        "The engine's loader misreads a model whose bodies these elements make or place.",
        "Give the engine a URDF export",
    ),
}

_NO_MASS = 1e-30  # kg; some loaders divide by it
_ORIENTATIONS = ("quat", "axisangle", "euler", "xyaxes", "zaxis")
_SECTIONS = ("compiler", "option", "default", "asset", "worldbody")  # each before its users
_GENERATORS = ("frame", "replicate", "attach", "composite")
_INERTIA_OPTIONS = {"inertiafromgeom", "boundmass", "boundinertia", "settotalmass"}
_INERTIA_OPTIONS |= {"balanceinertia", "inertiagrouprange"}


def mjcf_fixes(whole: Document, name: str) -> list[Fix]:
    """For an assembled document. In the order in which they apply, which is the narrowest first."""
    root, fixes = whole.root, []
    if not root.get("model"):
        fixes.append(
            Fix((Place.at(FileCause.UNNAMED, root),), lambda draft: draft.root.set("model", name))
        )
    fixes += _asset_fixes(root)
    fixes += _structure_fixes(root)
    fixes += _body_fixes(root, compile_mjcf(whole), placed_by_parents=not generators(whole))
    fixes += _root_fixes(root)
    shapes = [
        (node, owner)
        for owner in root.children("worldbody") + root.children("worldbody//body")
        for node in owner.children("*")
        if node.tag in ("geom", "site", "camera", "light")
    ]
    assets = [(node, None) for node in root.children("asset/*") if node.tag != "model"]
    others = [(node, None) for node in root.children("*") if node.tag not in _SECTIONS]
    removals = element_removals(FileCause.GEOMETRY_REFUSED, [*assets, *shapes])
    removals += element_removals(FileCause.EXTENSION_REFUSED, others, depends_on_geometry=False)
    # Removals find their elements where the file has them, so they apply before any is moved.
    return [*removals, *fixes]


def without_meshes(whole: Document, only_missing: bool) -> Fix:
    assets = missing_assets(whole.root) if only_missing else whole.root.children("asset/mesh")

    def edit(draft: Draft) -> None:
        stand_in_for(draft[asset] for asset in assets)

    return Fix((Place(FileCause.ANY_MESH),), edit, exported=False, depends_on_geometry=True)


def generators(whole: Document) -> list[Node]:
    """The elements that keep the file's bodies from being the compiled model's, one for one."""
    making = (node for node in whole.root.children("worldbody//*") if node.tag in _GENERATORS)
    return [*making, *whole.root.children("compiler[@fusestatic='true']")]


def _asset_fixes(root: Node) -> Iterator[Fix]:
    def stand_ins(assets: list[Node], draft: Draft) -> None:
        stand_in_for(draft[asset] for asset in assets)

    if missing := missing_assets(root):
        place = Place.at(FileCause.MISSING_ASSET, missing[0])
        yield Fix((place,), partial(stand_ins, missing), exported=False, depends_on_geometry=True)
    by_suffix: dict[str, list[Node]] = {}
    for mesh in root.children(".//asset/mesh[@file]"):
        if exists(mesh.attrib["file"]):
            by_suffix.setdefault(Path(mesh.attrib["file"]).suffix.lower(), []).append(mesh)
    for suffix, meshes in by_suffix.items():
        yield Fix(
            tuple(
                Place.at(FileCause.MESH_FORMAT, mesh, "<mesh>", Path(mesh.attrib["file"]).name)
                for mesh in meshes
            ),
            partial(stand_ins, meshes),
            suffix,
            exported=False,
            depends_on_geometry=True,
            remedy=f"Convert the {suffix} meshes to OBJ",
            mesh_suffix=suffix,
        )


def _structure_fixes(root: Node) -> Iterator[Fix]:
    attached = set(root.children("asset/model//*"))
    included = [
        node for node in root.descendants() if node.file != root.file and node not in attached
    ]
    if included:
        place = Place(FileCause.INCLUDE_IGNORED, "included file", str(included[0].file), root.file)
        yield Fix((place,), _inline, depends_on_geometry=True)
    sections = [node for node in root.children("*") if node.tag in _SECTIONS]
    ranks = [_SECTIONS.index(node.tag) for node in sections]
    odd = [
        node
        for index, node in enumerate(sections)
        if ranks[index] <= max(ranks[:index], default=-1)
    ]
    if odd:
        yield Fix(
            (Place.of_element(FileCause.SECTION_ORDER, odd[0]),),
            _merge_sections,
            depends_on_geometry=True,
        )
    if defaults := root.children("default"):
        place = Place.of_element(FileCause.DEFAULTS_MISREAD, defaults[0])
        yield Fix((place,), _apply_defaults, depends_on_geometry=True)


def _inline(draft: Draft) -> None:
    for node in draft.root.descendants():
        node.file = draft.root.file


def _merge_sections(draft: Draft) -> None:
    root, merged = draft.root, []
    for tag in _SECTIONS:
        first, *rest = root.children(tag) or [Node(tag)]
        for section in rest:
            first.attrib.update(section.attrib)
            first.extend(list(section))
        if first.attrib or len(first):
            merged.append(first)
    root[:] = [*merged, *(node for node in root.children("*") if node.tag not in _SECTIONS)]


def _apply_defaults(draft: Draft) -> None:
    """Write each class's attributes on the elements of that class, and drop the classes."""
    classes: dict[str, dict[str, dict[str, str]]] = {"main": {}}

    def overlaid(inherited: dict[str, str], node: Node) -> dict[str, str]:
        if not node.attrib.keys().isdisjoint(_ORIENTATIONS):
            inherited = {key: text for key, text in inherited.items() if key not in _ORIENTATIONS}
        values = inherited | node.attrib
        if "size" in node.attrib:  # a short size keeps the rest of the default's
            given = values["size"].split()
            values["size"] = " ".join([*given, *inherited.get("size", "").split()[len(given) :]])
        return values

    def learn(default: Node, parent: str) -> None:
        name = default.get("class", "main")
        classes[name] = dict(classes[parent])
        for node in (node for node in default.children("*") if node.tag != "default"):
            classes[name][node.tag] = overlaid(classes[name].get(node.tag, {}), node)
        for inner in default.children("default"):
            learn(inner, name)

    for default in draft.root.children("default"):
        learn(default, "main")
        draft.root.remove(default)
    pending = [
        (node, "main") for node in draft.root.children("worldbody") + draft.root.children("asset")
    ]
    pending += [(node, "main") for node in draft.root.children("actuator")]
    while pending:
        node, name = pending.pop()
        name = node.attrib.pop("childclass", node.attrib.pop("class", name))
        node.attrib = overlaid(classes.get(name, {}).get(node.tag, {}), node)
        pending += [(child, name) for child in node.children("*") if child.tag != "mujoco"]
    for node in draft.root.children(".//*[@class]"):
        del node.attrib["class"]


def _body_fixes(root: Node, compiled: Compiled, placed_by_parents: bool) -> Iterator[Fix]:
    model, bodies = compiled.model, compiled.body_nodes

    def fix(cause: str, edit: Any, *chosen: int) -> Fix:
        def apply(draft: Draft) -> None:
            for body in chosen:
                edit(draft[bodies[body]], model, body)

        places = tuple(
            Place.at(cause, bodies[index], "body", model.body(index).name) for index in chosen
        )
        return Fix(places, apply, f"body {places[0].name}", depends_on_geometry=True)

    if unnamed := [body for body, node in bodies.items() if not node.get("name")]:
        yield fix(FileCause.UNNAMED_BODIES, _write_name, *unnamed)
    for body, node in bodies.items():
        if placed_by_parents and not node.attrib.keys().isdisjoint(_ORIENTATIONS):
            yield fix(FileCause.ORIENTATION_MISREAD, _write_pose, body)
    options = [
        node
        for node in root.children("compiler")
        if not node.attrib.keys().isdisjoint(_INERTIA_OPTIONS)
    ]
    if options and bodies:  # they act on every body, so no body can be mended alone
        every = fix(FileCause.INERTIA_MISREAD, _write_inertial, *bodies)

        def without_options(draft: Draft) -> None:
            every.edit(draft)
            for compiler in draft.root.children("compiler"):
                for option in _INERTIA_OPTIONS:
                    compiler.attrib.pop(option, None)

        place = Place.of_element(FileCause.INERTIA_MISREAD, options[0])
        yield Fix((place,), without_options, depends_on_geometry=True)
    else:
        yield from (fix(FileCause.INERTIA_MISREAD, _write_inertial, body) for body in bodies)
    if not placed_by_parents:
        return
    for body in bodies:
        own = joints_of(model, body)
        if len(own) > 1:
            yield fix(FileCause.SEVERAL_JOINTS, _body_for_each_joint, body)
        elif own and model.qpos0[model.jnt_qposadr[own[0]]]:
            yield fix(FileCause.JOINT_REFERENCE, _body_for_each_joint, body)


def _set_pose(node: Node, pose: Transform) -> None:
    for key in _ORIENTATIONS:
        node.attrib.pop(key, None)
    node.set("pos", written(pose.translation))
    node.set("quat", written(quaternion_from_rotation(pose.rotation)))


def _write_name(node: Node, model: Any, body: int) -> None:
    node.set("name", model.body(body).name)


def _write_pose(node: Node, model: Any, body: int) -> None:
    _set_pose(node, pose_of(model.body_pos[body], model.body_quat[body]))


def _write_inertial(node: Node, model: Any, body: int) -> None:
    for old in node.children("inertial"):
        node.remove(old)
    moments, _ = Inertia(tensor=np.diag(model.body_inertia[body])).principal()
    inertial = node.add("inertial", mass=model.body_mass[body] or _NO_MASS, diaginertia=moments)
    _set_pose(inertial, pose_of(model.body_ipos[body], model.body_iquat[body]))


def _body_for_each_joint(node: Node, model: Any, body: int) -> None:
    """Nest a body for each joint, each drawn at that joint's zero. The innermost has the mass."""
    joints = node.children("joint")
    name = model.body(body).name
    content = [child for child in node.children("*") if child not in joints]
    node[:] = []
    carrier = node
    frame = pose_of(model.body_pos[body], model.body_quat[body])
    for joint, index in zip(joints, joints_of(model, body), strict=True):
        if joint is not joints[0]:
            carrier.set("name", f"{name} before {model.joint(index).name}")
            carrier.add("inertial", pos=(0, 0, 0), mass=_NO_MASS, diaginertia=(0, 0, 0))
            carrier = carrier.add("body", name=name)
        anchor = Transform(translation=model.jnt_pos[index])
        _set_pose(carrier, frame @ anchor @ back_to_zero(model, index) @ anchor.inverse())
        joint.set("ref", "0")
        carrier.append(joint)
        frame = Transform()
    carrier.extend(content)


def _root_fixes(root: Node) -> Iterator[Fix]:
    outermost = root.children("worldbody/body")
    placed = [
        node for node in outermost[:1] if not node.attrib.keys().isdisjoint(("pos", *_ORIENTATIONS))
    ]
    causes = [(FileCause.SEVERAL_ROOTS, body) for body in outermost[1:]]
    causes = causes or [(FileCause.ROOT_POSE_DROPPED, body) for body in placed]
    if causes:
        places = (Place.at(cause, body, "body", body.get("name", "")) for cause, body in causes)
        yield Fix(tuple(places), _under_one_body)


def _under_one_body(draft: Draft) -> None:
    worlds = draft.root.children("worldbody")
    holder = Node("body", name="arm-harness root")
    holder.add("inertial", pos=(0, 0, 0), mass=_NO_MASS, diaginertia=(0, 0, 0))
    for world in worlds:
        for body in world.children("body"):
            world.remove(body)
            holder.append(body)
    worlds[0].append(holder)
