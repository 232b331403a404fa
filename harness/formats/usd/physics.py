"""OpenUSD's own reading of a stage's rigid bodies, joints and articulations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.formats.usd.axes import free_axes
from harness.formats.usd.library import pxr
from harness.formats.usd.stage import Prim, Stage
from harness.system.optional import captured_output

_JOINTS = ("Fixed", "Revolute", "Prismatic", "Spherical", "Distance", "D6")


@dataclass(frozen=True)
class Physics:
    """What OpenUSD found. Bodies and joints have its descriptors, and are in the stage's order."""

    bodies: dict[Prim, Any]  # only those that are enabled
    joints: dict[Prim, Any]  # likewise
    articulations: list[list[Prim]]  # the joints of each
    roots: frozenset[Prim]  # the joints by which an articulation is fixed to the world

    def axes_of(self, joint: Prim) -> list[str]:
        """Return a joint's degrees of freedom.

        Older Isaac assets fix their base with a root joint that locks no axis. It counts as a weld.
        """
        axes = free_axes(self.joints[joint])
        return [] if len(axes) == 6 and joint in self.roots else axes

    def body_of(self, prim: Prim) -> Prim | None:
        """Return the rigid body that a prim moves with, or None if it is fixed in the world."""
        return next((other for other in prim.ancestors() if other in self.bodies), None)

    def end_of(self, joint: Prim, side: int) -> Prim | None:
        """Return the rigid body at end 0 or 1 of a joint, or None for the world."""
        anchor = joint.target(f"physics:body{side}")
        return anchor and self.body_of(anchor)


def parse_physics(stage: Stage) -> Physics:
    """Let OpenUSD parse the stage. Raise if it finds a body or a joint invalid."""
    library = pxr("UsdPhysics")
    # The second name is the first's before USD 26.
    load = getattr(library, "UsdPhysicsLoadStageFromPrimRange", None)
    load = load or library.LoadUsdPhysicsFromRange
    shapes = [prim.path for prim in stage.prims.values() if _is_only_a_collider(prim)]
    try:
        with captured_output():
            parsed = load(stage.raw, ["/"], shapes)
    except pxr("Tf").ErrorException as error:
        cause = " ".join(str(getattr(error.args[0], "commentary", error)).split())
        raise InputError.at(stage.path, None, f"has physics that USD refuses: {cause}") from None

    def found(*kinds: str) -> dict[Prim, Any]:
        lists = (parsed.get(getattr(library.ObjectType, kind), ((), ())) for kind in kinds)
        by_path = {str(path): item for pair in lists for path, item in zip(*pair, strict=True)}
        return {prim: by_path[path] for path, prim in stage.prims.items() if path in by_path}

    bodies, joints = found("RigidBody"), found(*(f"{kind}Joint" for kind in _JOINTS))
    for prim, descriptor in (bodies | joints).items():
        prim.require_valid_physics()
        if not descriptor.isValid:
            raise prim.error("is not valid UsdPhysics, so simulators skip it")
    bodies = {prim: body for prim, body in bodies.items() if body.rigidBodyEnabled}
    for prim in bodies:
        if not np.linalg.det(prim.matrix):
            raise prim.error("has a scale of zero")
    joints = {
        prim: joint
        for prim, joint in joints.items()
        if joint.jointEnabled and not _joins_only_scenery(prim, bodies)
    }
    articulations = found("Articulation").values()
    members = (set(map(str, articulation.articulatedJoints)) for articulation in articulations)
    roots = {str(path) for articulation in articulations for path in articulation.rootPrims}
    return Physics(
        bodies,
        joints,
        [[prim for prim in joints if prim.path in paths] for paths in members],
        frozenset(prim for prim in joints if prim.path in roots and prim.type == "PhysicsJoint"),
    )


def _joins_only_scenery(joint: Prim, bodies: dict[Prim, Any]) -> bool:
    """Return whether a joint names a prim, and neither of its ends can move."""
    anchors = list(filter(None, (joint.target(f"physics:body{side}") for side in (0, 1))))
    return bool(anchors) and not any(p in bodies for end in anchors for p in end.ancestors())


def _is_only_a_collider(prim: Prim) -> bool:
    """Return whether the parser can skip a prim. We read shapes ourselves, with the visuals."""
    is_leaf = not prim.raw.GetFilteredChildren(pxr("Usd").TraverseInstanceProxies())
    return is_leaf and prim.has("PhysicsCollisionAPI") and not prim.has("PhysicsRigidBodyAPI")
