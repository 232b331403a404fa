"""MJCF is whatever MuJoCo's compiler makes of it, so this reads the compiled model."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import EngineError, InputError, UnsupportedError, listed
from harness.formats.mjcf.compiler import (
    STAND_IN_SIZE,
    MeshFile,
    compile_despite_missing_assets,
    mesh_files,
    prepare,
    quiet_mujoco,
)
from harness.formats.written import unused_name
from harness.formats.xml_document import MAX_MAGNITUDE, Document, Node, read_document
from harness.model.frames import Array, Transform, frozen, rotation_about, rotation_from_quaternion
from harness.model.inertia import Inertia
from harness.model.robot import MAX_JOINTS, Joint, Link, Robot
from harness.model.shapes import Shape

_BALL, _SLIDE = 1, 2  # mjtJoint
_SHAPES = {2: "sphere", 3: "capsule", 5: "cylinder", 6: "box", 7: "mesh"}  # mjtGeom
_EQUALITIES = {0: "closed loop (connect)", 1: "closed loop (weld)", 2: "joint coupling"}  # mjtEq
_NON_NEGATIVE = ["mass", "density", "armature", "damping", "frictionloss"]
_NUMERIC = ["pos", "quat", "euler", "axis", "diaginertia", "fullinertia", "size", "fromto"]
_NUMERIC += ["gravity", "ref", *_NON_NEGATIVE]


def with_includes(document: Document) -> Document:
    """The document with every <include> replaced by what it includes."""
    whole, seen = document.copy(), {document.path.resolve()}
    while owners := whole.root.children(".//include/.."):
        for include in owners[0].children("include"):
            name = include.required("file")
            near = [document.path.parent / name, (include.file or document.path).parent / name]
            path = next((x for x in near if x.is_file()), None)
            if path is None:
                raise include.error(f"the included file {name!r} does not exist")
            if path.resolve() in seen:
                raise include.error(f"{name!r} is included twice, or includes itself")
            seen.add(path.resolve())
            place = list(owners[0]).index(include)
            part = read_document(path).root
            _anchor_assets(part.children(".//asset/*[@file]"), path.parent)
            owners[0][place : place + 1] = list(part)
    _anchor_assets(whole.root.children("asset/model[@file]"), document.path.parent)
    return whole


def _anchor_assets(assets: list[Node], folder: Path) -> None:
    """Name by absolute path the assets that MuJoCo would find from their own file's folder."""
    for asset in assets:
        if (path := folder / asset.attrib["file"]).is_file():
            asset.set("file", str(path.absolute()))


def read_mjcf(document: Document) -> Robot:
    whole = with_includes(document)
    _check_numbers(whole.root)
    named = {
        (node.tag, node.attrib["name"]): node
        for node in whole.root.children("worldbody//*[@name]")
        if node.tag in ("body", "joint")
    }
    try:
        model, meshes, welded = _compile(whole, STAND_IN_SIZE)
        if not all(mesh.exists for mesh in meshes.values()):
            _refuse_mass_from_missing(whole, model, meshes, named)
    except EngineError as error:
        raise _located(whole, str(error), named) from None
    if model.njnt > MAX_JOINTS:
        raise whole.root.error(f"has more joints than the limit of {MAX_JOINTS}")
    for joint in np.flatnonzero(model.jnt_type == _BALL)[:1]:
        name = model.joint(joint).name
        raise UnsupportedError(
            f"{_place(whole, named.get(('joint', name)))}: joint {name!r} is a ball joint; only "
            "hinge and slide joints can be represented"
        )
    left_out = [f"the freedom of the floating body {name!r}: it is held fixed" for name in welded]
    links, joints = _tree(model, meshes, named)
    with quiet_mujoco() as mujoco:
        off, flags = mujoco.mjtDisableBit, model.opt.disableflags
    weightless = flags & off.mjDSBL_GRAVITY
    if flags & off.mjDSBL_DAMPER:
        joints = [replace(joint, damping=0.0) for joint in joints]
    if flags & off.mjDSBL_FRICTIONLOSS or flags & off.mjDSBL_CONSTRAINT:
        joints = [replace(joint, friction=0.0) for joint in joints]
    return Robot(
        name=whole.root.get("model") or document.path.stem,
        links=tuple(links),
        joints=tuple(joints),
        gravity=(0.0, 0.0, 0.0) if weightless else tuple(model.opt.gravity.tolist()),
        path=document.path,
        left_out=(*left_out, *_beyond_rigid_bodies(model)),
    )


def _check_numbers(root: Node) -> None:
    """MuJoCo only warns about NaN, and its other messages would carry the wrong line."""
    for node in root.children(".//*"):
        if node.tag in ("body", "joint", "inertial", "geom", "option", "frame"):
            for key in (key for key in _NUMERIC if node.get(key, "").strip()):
                values = node.numbers(key, len(node.attrib[key].split()))
                if key in _NON_NEGATIVE and values[0] < 0:
                    raise node.error(f"<{node.tag}> has a negative {key}, {values[0]:g}")


def _compile(whole: Document, stand_in_size: float) -> tuple[Any, dict[str, MeshFile], list[str]]:
    with quiet_mujoco() as mujoco:
        spec = mujoco.MjSpec.from_string(whole.text())
        spec.modelfiledir = f"{whole.path.absolute().parent}/"
        welded, meshes = prepare(spec), mesh_files(spec)
        model, stood_in = compile_despite_missing_assets(spec, stand_in_size)
    return (
        model,
        {name: replace(x, exists=x.exists or not stood_in) for name, x in meshes.items()},
        welded,
    )


def _place(whole: Document, node: Node | None) -> str:
    return str(whole.path) if node is None else f"{node.file}:{node.line}"


def _located(whole: Document, message: str, named: dict[tuple[str, str], Node]) -> InputError:
    """MuJoCo's message, with its line in our rewritten text traced back to the user's file."""
    culprit = None
    if line := re.search(r",? line (\d+)", message):
        before = "\n".join(whole.text().split("\n")[: int(line[1])])
        tags = re.findall(r"<!--.*?-->|<([^/?!\s>]+)", before, re.DOTALL)
        nodes = [node for node in whole.root.iter() if isinstance(node, Node)]
        culprit = nodes[min(len(nodes), len(list(filter(None, tags)))) - 1]
        message = message.replace(line[0], "")
    elif name := re.search(r"name '([^']*)'", message):
        culprit = next((node for (_, own), node in reversed(named.items()) if own == name[1]), None)
    return InputError(f"{_place(whole, culprit)}: refused by {message}")


def _refuse_mass_from_missing(
    whole: Document, model: Any, meshes: dict[str, MeshFile], named: dict[tuple[str, str], Node]
) -> None:
    """A body takes mass from a missing mesh if its inertia changes with the stand-in's size."""
    other, _, _ = _compile(whole, 50 * STAND_IN_SIZE)
    changed = (model.body_mass != other.body_mass) | (model.body_inertia != other.body_inertia).any(
        1
    )
    bodies = np.flatnonzero(changed & (model.body_weldid > 0))
    if not len(bodies):
        return
    geoms = np.flatnonzero(np.isin(model.geom_bodyid, bodies) & (model.geom_dataid >= 0))
    used = (meshes.get(model.mesh(model.geom_dataid[geom]).name) for geom in geoms)
    files = dict.fromkeys(mesh.reference for mesh in used if mesh and not mesh.exists)
    names = [model.body(body).name for body in bodies]
    raise InputError(
        f"{_place(whole, named.get(('body', names[0])))}: the mass of {listed(names)} comes from "
        f"missing meshes ({listed(files)}); supply them, or give each body an <inertial>"
    )


def _pose(position: Array, quaternion: Array) -> Transform:
    return Transform(rotation_from_quaternion(quaternion), position)


def _tree(
    model: Any, meshes: dict[str, MeshFile], named: dict[tuple[str, str], Node]
) -> tuple[list[Link], list[Joint]]:
    """A link's frame lies on its joint; a body with several joints gains empty links between."""
    link_names = {model.body(body).name for body in range(model.nbody)}
    joint_names = {model.joint(joint).name for joint in range(model.njnt)}
    links = [Link("world", shapes=_shapes(model, 0, meshes, Transform()))]
    joints: list[Joint] = []
    unknown = Node("unnamed")
    frames = {0: (0, Transform())}  # each body's link, and the body's frame in that link's
    for body in range(1, model.nbody):
        name = model.body(body).name
        parent, frame = frames[model.body_parentid[body]]
        frame = frame @ _pose(model.body_pos[body], model.body_quat[body])
        own = range(model.body_jntadr[body], model.body_jntadr[body] + model.body_jntnum[body])
        if not own:
            joints.append(Joint(unused_name(f"{name}_weld", joint_names), "fixed", parent, frame))
            frame = Transform()
        for index in own:
            joint = _joint(model, index, parent, frame)
            node = named.get(("joint", joint.name), unknown)
            joints.append(replace(joint, line=node.line, file=node.file))
            frame = Transform(translation=-model.jnt_pos[index])
            if index != own[-1]:
                parent = len(links)
                links.append(Link(unused_name(f"{joint.name}_link", link_names)))
        inertia = Inertia(model.body_mass[body], tensor=np.diag(model.body_inertia[body]))
        inertia = inertia.moved(frame @ _pose(model.body_ipos[body], model.body_iquat[body]))
        frames[body] = (len(links), frame)
        shapes = _shapes(model, body, meshes, frame)
        node = named.get(("body", name), unknown)
        links.append(Link(name, inertia, shapes, node.line, node.file))
    return links, joints


def _joint(model: Any, index: int, parent: int, body_frame: Transform) -> Joint:
    axis, dof = model.jnt_axis[index], model.jnt_dofadr[index]
    prismatic = model.jnt_type[index] == _SLIDE
    reference = model.qpos0[model.jnt_qposadr[index]]  # the position at which the body is as drawn
    back = Transform(translation=-reference * axis)
    back = back if prismatic else Transform(rotation_about(axis, -reference))
    motors = np.flatnonzero((model.actuator_trntype <= 1) & (model.actuator_trnid[:, 0] == index))
    gears = model.actuator_gear[motors, 0]
    return Joint(
        name=model.joint(index).name,
        kind="prismatic" if prismatic else "revolute",
        parent=parent,
        origin=body_frame @ Transform(translation=model.jnt_pos[index]) @ back,
        axis=frozen(axis),
        armature=float(model.dof_armature[dof] + gears**2 @ model.actuator_armature[motors]),
        damping=float(model.dof_damping[dof] + gears**2 @ model.actuator_damping[motors]),
        friction=float(model.dof_frictionloss[dof]),
        limits=tuple(model.jnt_range[index].tolist()) if model.jnt_limited[index] else None,
        max_torque=_torque_limit(model, index, motors),
    )


def _torque_limit(model: Any, joint: int, motors: Any) -> float | None:
    total = 0.0 if len(motors) else math.inf
    for motor in motors:
        force = math.inf
        if model.actuator_forcelimited[motor]:
            force = np.abs(model.actuator_forcerange[motor]).min()
        plain = not model.actuator_biastype[motor] and not model.actuator_gaintype[motor]
        if plain and model.actuator_ctrllimited[motor]:
            command = np.abs(model.actuator_ctrlrange[motor]).min()
            force = min(force, abs(model.actuator_gainprm[motor, 0]) * command)
        total += force * abs(model.actuator_gear[motor, 0]) if model.actuator_gear[motor, 0] else 0
    if model.jnt_actfrclimited[joint]:
        total = min(total, np.abs(model.jnt_actfrcrange[joint]).min())
    return float(total) if 0 < total < MAX_MAGNITUDE else None


def _shapes(
    model: Any, body: int, meshes: dict[str, MeshFile], frame: Transform
) -> tuple[Shape, ...]:
    shapes = []
    for geom in np.flatnonzero(model.geom_bodyid == body):
        kind, mesh = _SHAPES.get(model.geom_type[geom]), model.geom_dataid[geom]
        pose = frame @ _pose(model.geom_pos[geom], model.geom_quat[geom])
        first, second, third = model.geom_size[geom].tolist()
        sizes = {"sphere": (first,), "box": (2 * first, 2 * second, 2 * third)}
        size, reference = sizes.get(kind or "", (first, 2 * second)), ""
        if kind == "mesh" and (file := meshes.get(model.mesh(mesh).name)):
            size, reference = file.scale, file.reference
            # The compiler centres each mesh, and moves its geoms to match.
            pose = pose @ _pose(model.mesh_pos[mesh], model.mesh_quat[mesh]).inverse() @ file.pose
        elif kind in (None, "mesh"):
            continue
        material = model.geom_matid[geom]
        colour = model.mat_rgba[material] if material >= 0 else model.geom_rgba[geom]
        rgba = tuple(round(x, 6) for x in colour.tolist())
        shape = Shape(kind or "", size, pose, False, rgba, reference, model.geom(geom).name)
        collides = model.geom_contype[geom] or model.geom_conaffinity[geom]
        shapes += [replace(shape, collides=True)] if collides else []
        if model.geom_group[geom] < 3 or not collides:  # viewers show groups 0 to 2
            shapes.append(replace(shape, name="") if collides else shape)
    return tuple(shapes)


def _beyond_rigid_bodies(model: Any) -> list[str]:
    def joints(mask: Any) -> str:
        return listed(model.joint(index).name for index in np.flatnonzero(mask))

    kinds = [_EQUALITIES.get(kind, "equality") for kind in model.eq_type.tolist()]
    springs = (model.jnt_stiffness != 0) | model.jnt_stiffnesspoly.any(axis=1)
    nonlinear = model.dof_dampingpoly.any() or model.actuator_dampingpoly.any()
    odd_shapes = int(np.count_nonzero(~np.isin(model.geom_type, list(_SHAPES))))
    present = {
        **{f"{kinds.count(kind)} {kind} constraint(s)": True for kind in sorted(set(kinds))},
        f"{model.ntendon} tendon(s)": model.ntendon,
        f"the springs of {joints(springs)}": springs.any(),
        "nonlinear joint damping": nonlinear,
        "gravity compensation (gravcomp)": model.body_gravcomp.any(),
        "fluid forces": model.opt.density or model.opt.viscosity,
        f"{model.nflex} flexible bodies": model.nflex,
        f"{model.nplugin} plugin(s)": model.nplugin,
        f"the control laws of {model.nu} actuator(s)": model.actuator_biastype.any()
        or model.actuator_dyntype.any(),
        f"{odd_shapes} plane, ellipsoid or height-field geom(s)": odd_shapes,
    }
    return [what for what, found in present.items() if found]
