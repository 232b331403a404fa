"""Hand a model to MuJoCo's compiler: quietly, as a fixed rigid tree, and despite missing assets."""

import contextlib
import re
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.errors import EngineError, InputError
from harness.formats.mjcf.assembly import (
    STAND_IN_SIZE,
    exists,
    missing_assets,
    save_parts,
    stand_in_for,
)
from harness.formats.xml_document import Document, Node
from harness.model.frames import Transform, rotation_from_quaternion
from harness.model.names import unused_name
from harness.system.optional import require


@contextlib.contextmanager
def quiet_mujoco() -> Iterator[Any]:
    """The module, with its warnings kept off the terminal and out of MUJOCO_LOG.TXT."""
    mujoco = require("mujoco")
    previous = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield mujoco
    except (ValueError, mujoco.FatalError, mujoco.UnexpectedError) as error:
        message = re.sub(r"^(XML )?Error: ", "", " ".join(str(error).split()))
        raise EngineError(f"MuJoCo: {message}") from None
    finally:
        mujoco.set_mju_user_warning(previous)


@dataclass(frozen=True)
class MeshFile:
    reference: str  # an absolute path if it exists, else as written
    scale: tuple[float, ...]
    exists: bool
    pose: Transform  # what refpos and refquat do to the scaled mesh


@dataclass(frozen=True)
class Compiled:
    model: Any
    meshes: dict[str, MeshFile]  # by name
    # The bodies whose free joints were taken out, and whether such a joint resisted motion.
    floating: dict[str, bool]
    body_nodes: dict[int, Node]  # where each body and joint was written, as far as is known
    joint_nodes: dict[int, Node]
    spec: Any  # that `model` was compiled from


def compile_mjcf(whole: Document, stand_in_size: float = STAND_IN_SIZE) -> Compiled:
    """`whole` is an assembled document. Its flexible bodies are left out."""
    with tempfile.TemporaryDirectory() as folder:
        spec = _parsed(whole, Path(folder))
        meshes = {_name(mesh): _mesh_file(mesh, spec.meshdir) for mesh in spec.meshes if mesh.file}
        if missing_assets(whole.root):
            spec = _parsed(whole, Path(folder), stand_in_size)
        try:
            with quiet_mujoco():
                _name_everything(spec)
                afloat = spec.copy().compile() if _free_joints(spec) else None
                floating = _hold_free_bodies(spec)
                model = spec.compile()
                if afloat:
                    _take_derived_gains(model, afloat)
        except EngineError as error:
            raise _located(_rigid_part(whole), str(error)) from None
    return Compiled(model, meshes, floating, *_nodes(whole.root, model), spec)


def _rigid_part(whole: Document) -> Document:
    copy = whole.copy()
    if copy.root.children(".//flexcomp") or copy.root.children(".//deformable"):
        # The others may refer to a flex, and mean nothing to the rigid tree's dynamics.
        doomed = ("flexcomp", "deformable", "keyframe", "sensor")
        for owner in copy.root.descendants():
            for node in owner.children("*"):
                if node.tag in doomed or (owner.tag == "equality" and node.get("flex")):
                    owner.remove(node)
    return copy


def _parsed(whole: Document, folder: Path, stand_in_size: float | None = None) -> Any:
    copy = _rigid_part(whole)
    if stand_in_size:
        stand_in_for(missing_assets(copy.root), stand_in_size)
    save_parts(copy.root, folder)
    try:
        with quiet_mujoco() as mujoco:
            return mujoco.MjSpec.from_string(copy.text())
    except EngineError as error:
        raise _located(copy, str(error)) from None


def _located(document: Document, message: str) -> InputError:
    """MuJoCo's message, with its line in our rewritten text traced back to the user's file."""
    root, culprit = document.root, None
    lines = re.findall(r",? line (\d+)", message)
    if name := re.search(r"Element name '([^']+)'|repeated name '([^']+)'", message):
        owners = reversed(root.children(".//worldbody//*[@name]"))
        culprit = next(
            (node for node in owners if node.get("name") == name[name.lastindex or 0]), None
        )
    if lines and not root.children("asset/model[mujoco]"):
        before = "\n".join(document.text().split("\n")[: int(lines[-1])])
        tags = list(filter(None, re.findall(r"<!--.*?-->|<([^/?!\s>]+)", before, re.DOTALL)))
        culprit = root.descendants()[: len(tags)][-1] if tags else culprit
    cause = "refused by " + re.sub(r",? line \d+", "", message)
    return InputError.at(document.path, None, cause) if culprit is None else culprit.error(cause)


def _name_everything(spec: Any) -> None:
    for kind, elements in (("body", spec.bodies), ("joint", spec.joints)):
        taken = {element.name for element in elements}
        for index, element in enumerate(elements):
            element.name = element.name or unused_name(f"{kind}{index}", taken)


def _free_joints(spec: Any) -> list[Any]:
    return [joint for joint in spec.joints if joint.type == require("mujoco").mjtJoint.mjJNT_FREE]


def _take_derived_gains(held: Any, afloat: Any) -> None:
    """The compiler turns dampratio and springdamper into gains that a free base alters."""
    kept = afloat.jnt_type != int(require("mujoco").mjtJoint.mjJNT_FREE)
    held.actuator_biasprm[:] = afloat.actuator_biasprm
    held.jnt_stiffness[:] = afloat.jnt_stiffness[kept]
    held.dof_damping[:] = afloat.dof_damping[kept[afloat.dof_jntid]]


def _hold_free_bodies(spec: Any) -> dict[str, bool]:
    free = _free_joints(spec)
    bodies = {joint.parent.name: _resists(joint) for joint in free}
    if free:
        for element in (*spec.keys, *spec.sensors, *free):  # the first two may refer to the last
            spec.delete(element)
    return bodies


def _resists(joint: Any) -> bool:
    return any(
        np.any(term)
        for term in (joint.armature, joint.damping, joint.frictionloss, joint.stiffness)
    )


def _name(mesh: Any) -> str:
    return str(mesh.name or Path(mesh.file).stem)


def _mesh_file(mesh: Any, folder: str) -> MeshFile:
    reference = mesh.file if "://" in mesh.file else Path(folder, mesh.file).as_posix()
    back = rotation_from_quaternion(mesh.refquat).T
    pose = Transform(back, -mesh.scale * (back @ mesh.refpos))
    return MeshFile(reference, tuple(mesh.scale), exists(mesh.file), pose)


def _nodes(root: Node, model: Any) -> tuple[dict[int, Node], dict[int, Node]]:
    """By their order where the file writes each one out; otherwise by name."""
    bodies = root.children("worldbody//body")
    joints = [
        node for body in bodies for node in body.children("joint") if node.get("type") != "free"
    ]
    found = []
    for nodes, indices, view in (
        (bodies, range(1, model.nbody), model.body),
        (joints, range(model.njnt), model.joint),
    ):
        names = {view(index).name: index for index in indices}
        in_order = len(nodes) == len(names) and all(
            node.get("name", name) == name for node, name in zip(nodes, names, strict=True)
        )
        by_name = {names[node.attrib["name"]]: node for node in nodes if node.get("name") in names}
        found.append(dict(zip(indices, nodes, strict=True)) if in_order else by_name)
    return found[0], found[1]
