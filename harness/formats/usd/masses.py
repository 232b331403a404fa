"""A USD rigid body's mass properties: what it states, and what OpenUSD computes for the rest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from harness.formats.usd.library import pxr, to_quaternion, to_rotation
from harness.formats.usd.shapes import Part
from harness.formats.usd.stage import Prim
from harness.model.frames import Array
from harness.model.inertia import Inertia, tensor_from
from harness.model.parts import Link, Unstated
from harness.model.readings import TWO_INERTIAS
from harness.system.optional import captured_output

_SAME = 1e-5  # two tensors that differ by this share differ only in single-precision round-off
_BALL = 0.4 * 0.1**2  # m^2: a body without colliders is taken for a ball of 10 cm radius


class Stated(NamedTuple):
    """A prim's PhysicsMassAPI, in SI units and in its own axes. Zero means "not given"."""

    mass: float = 0.0
    density: float = 0.0
    centre: Array | None = None
    moments: Array = np.zeros(3)
    axes: Array = np.eye(3)

    @classmethod
    def of(cls, prim: Prim) -> "Stated":
        """Read a prim. Without that schema, simulators ignore its attributes."""
        if not prim.has("PhysicsMassAPI"):
            return cls()
        kilograms, metres = prim.stage.kilograms, prim.stage.metres
        centre = prim.numbers("physics:centerOfMass", (-np.inf,) * 3, bounded=False)
        is_set = np.isfinite(centre).all()
        return cls(
            prim.non_negative("physics:mass") * kilograms,
            prim.non_negative("physics:density") * kilograms / metres**3,
            prim.pose.rotation.T @ prim.matrix[:3, :3] @ centre if is_set else None,
            prim.numbers("physics:diagonalInertia", (0, 0, 0)) * kilograms * metres**2,
            prim.rotation("physics:principalAxes"),
        )

    @property
    def inertia(self) -> Inertia:
        """The body that has these values, and zero for the others."""
        centre = np.zeros(3) if self.centre is None else self.centre
        return Inertia(self.mass, centre, self.axes @ np.diag(self.moments) @ self.axes.T)


def with_mass(link: Link, body: Prim, parts: Sequence[Part]) -> Link:
    """Return the link with its inertia, and with the other reading if simulators may have one."""
    stated = Stated.of(body)
    colliders = [part for part in parts if part.collider]
    inertia, unstated = _resolve(body, stated, colliders)
    unstated = unstated and unstated._replace(is_tensor_ours=not stated.moments.any())
    link = replace(link, inertia=inertia, inertial_axes=stated.axes, unstated=unstated)
    if not body.has("NewtonMassAPI") or len(body.value("newton:inertia", ())) != 6:
        return link
    entries = body.numbers("newton:inertia", np.zeros(6))
    tensor = tensor_from(entries) * body.stage.kilograms * body.stage.metres**2
    in_newton = replace(inertia, tensor=tensor)
    if not _differ(inertia, in_newton):
        return link
    if stated.moments.any():
        assumed = "physics:diagonalInertia and physics:principalAxes, and not newton:inertia"
        return replace(link, unstated=Unstated(assumed, in_newton, TWO_INERTIAS))
    unstated = Unstated("its newton:inertia, which only Newton reads", inertia)
    return replace(link, inertia=in_newton, unstated=unstated)


def is_complete(body: Prim) -> bool:
    """Return whether a body states its mass, centre and inertia, so that no shape affects them."""
    stated = Stated.of(body)
    return bool(stated.mass and stated.centre is not None and stated.moments.any())


def _differ(first: Inertia, second: Inertia) -> bool:
    return bool(np.abs(first.tensor - second.tensor).max() > _SAME * np.abs(first.tensor).max())


def _resolve(
    body: Prim, stated: Stated, colliders: Sequence[Part]
) -> tuple[Inertia, Unstated | None]:
    has_centre, has_moments = stated.centre is not None, stated.moments.any()
    given = {"mass": stated.mass, "centre": has_centre or not colliders, "inertia": has_moments}
    absent = " and ".join(name for name, is_given in given.items() if not is_given)
    written = stated.inertia
    if not absent:
        return written, None
    if not colliders:
        mass = stated.mass or 1.0
        ball = Inertia(
            mass, written.com, written.tensor if has_moments else mass * _BALL * np.eye(3)
        )
        if stated.mass:
            return ball, Unstated("the inertia of a 10 cm ball, as it has no collider", written)
        assumed = f"no {absent}, as it has no collider; Omniverse gives it 1 kg"
        return written, Unstated(assumed, ball)

    inertia = _compute(body, stated, colliders)
    assumed, otherwise = f"the {absent} of its colliders, as uniform solids", written
    if any(part.collider is not part.prim for part in colliders):
        assumed += (
            ". Omniverse counts the shapes in a group with PhysicsCollisionAPI; Newton does not"
        )
    elif stated.mass and has_centre:
        unmoved = replace(_compute(body, stated._replace(centre=None), colliders), com=inertia.com)
        if _differ(inertia, unmoved):
            assumed += ", about the stated centre as in OpenUSD. Newton takes it about their own"
            otherwise = unmoved
    return inertia, Unstated(assumed, otherwise)


def _compute(body: Prim, stated: Stated, colliders: Sequence[Part]) -> Inertia:
    """Return the stated values, with those of OpenUSD's ComputeMassProperties for the rest.

    It is given a copy of the body with these colliders alone, in SI units. On the stage itself it
    would count disabled colliders, and take a group of shapes for one.
    """
    physics = pxr("UsdPhysics")
    copy = pxr("Usd").Stage.CreateInMemory()
    copy.SetMetadata("metersPerUnit", 1.0)
    root = _define(copy, "/body", stated._replace(moments=np.zeros(3)))
    solids = {}
    for number, part in enumerate(colliders):
        own = Stated() if part.prim is body else Stated.of(part.prim)
        prim = _define(copy, f"/body/collider{number}", own)
        physics.CollisionAPI.Apply(prim)
        _copy_material(part.prim, prim)
        solids[prim.GetName()] = _mass_information(body, part)
    with captured_output():
        mass, moments, centre, axes = physics.RigidBodyAPI.Apply(root).ComputeMassProperties(
            lambda prim: solids[prim.GetName()]
        )
    if not np.isfinite([mass, *moments, *centre]).all():
        raise body.error("has colliders too large or too small to compute its mass from")
    return Stated(
        stated.mass or mass,
        0.0,
        np.array(centre, dtype=float) if stated.centre is None else stated.centre,
        stated.moments if stated.moments.any() else np.array(moments, dtype=float),
        stated.axes if stated.moments.any() else to_rotation(axes),
    ).inertia


def _define(stage: Any, path: str, stated: Stated) -> Any:
    prim = stage.DefinePrim(path, "Xform")
    schema = pxr("UsdPhysics").MassAPI.Apply(prim)
    schema.GetMassAttr().Set(stated.mass)
    schema.GetDensityAttr().Set(stated.density)
    if stated.centre is not None:
        schema.GetCenterOfMassAttr().Set(tuple(stated.centre.tolist()))
    if stated.moments.any():
        schema.GetDiagonalInertiaAttr().Set(tuple(stated.moments.tolist()))
        schema.GetPrincipalAxesAttr().Set(to_quaternion(stated.axes))
    return prim


def _copy_material(source: Prim, copy: Any) -> None:
    shade, stage = pxr("UsdShade"), source.stage
    with captured_output():
        bound, _ = shade.MaterialBindingAPI(source.raw).ComputeBoundMaterial("physics")
    material = stage.prims.get(str(bound.GetPath()))
    if material and material.has("PhysicsMaterialAPI"):
        density = material.non_negative("physics:density") * stage.kilograms / stage.metres**3
        copied = shade.Material.Define(copy.GetStage(), f"/material_of_{copy.GetName()}")
        pxr("UsdPhysics").MaterialAPI.Apply(copied.GetPrim()).GetDensityAttr().Set(density)
        shade.MaterialBindingAPI.Apply(copy).Bind(copied)


def _mass_information(body: Prim, part: Part) -> Any:
    """Return a collider's volume, centre and inertia at unit density, in its own frame."""
    pose = body.pose.inverse() @ part.prim.pose
    solid = part.solid().moved(pose.inverse())
    gf, information = pxr("Gf"), pxr("UsdPhysics").RigidBodyAPI.MassInformation()
    information.volume = solid.mass
    information.centerOfMass = gf.Vec3f(*solid.com.tolist())
    information.inertia = gf.Matrix3f(*solid.tensor.ravel().tolist())
    information.localPos = gf.Vec3f(*pose.translation.tolist())
    information.localRot = to_quaternion(pose.rotation)
    return information
