"""What PyBullet cannot do with a robot, and what an exported URDF must do for it."""

import itertools
from functools import partial

import numpy as np

from harness.engines import forces
from harness.engines.causes import EngineCause
from harness.engines.pybullet.settings import DEFAULT_STEP, FRICTION, SCALED_INERTIAS, SMALLER_STEP
from harness.engines.suspect import Evidence, Suspect
from harness.formats.description import Format
from harness.formats.fix import Cause
from harness.formats.urdf.geometry import read_origin
from harness.formats.urdf.writer import set_inertial
from harness.formats.xml_document import Node
from harness.model.cutting import with_first_joints
from harness.model.inertia import Inertia
from harness.model.names import unused_name
from harness.model.robot import Robot

# Bullet's state arrays have 128 places, for links and for positions. The base takes 7 positions.
MAX_JOINTS, MAX_MOVING_JOINTS = 127, 121

_TOO_MANY_JOINTS = "too-many-joints"
CAUSES: dict[str, Cause] = {
    **forces.CAUSES,
    EngineCause.NO_ARMATURE: forces.NO_ARMATURE,
    _TOO_MANY_JOINTS: Cause(
        "PyBullet's state arrays hold 121 moving joints, and 127 with the fixed ones.",
        "Simulate a part of the robot; the error after is that of the first joints that fit",
    ),
}


def joints_that_fit(robot: Robot) -> int:
    """How many of the robot's joints, counted from the base, PyBullet can step."""
    moving = itertools.accumulate(joint.moves for joint in robot.joints[:MAX_JOINTS])
    return sum(count <= MAX_MOVING_JOINTS for count in moving)


def suspects_in(evidence: Evidence, fixes: list[Suspect]) -> list[Suspect]:
    robot, suspects = evidence.robot, []
    if rubbing := evidence.joints(FRICTION.id, lambda joint: joint.friction, "dynamics"):
        suspects.append(Suspect(rubbing))
    suspects += forces.no_armature_suspects(evidence)
    suspects += forces.coupling_suspects(evidence, couplings=forces.couplings_by_index(robot))
    suspects += forces.suspects_in(evidence, has_armature=False)
    suspects += forces.free_body_suspects(robot)
    if evidence.description.format is Format.URDF:
        heaviest = max(robot.links[1:], key=lambda link: link.inertia.tensor.trace())
        place = evidence.place(SCALED_INERTIAS.id, "link", heaviest.name, "inertial/inertia")
        suspects.append(Suspect((place,), hangs_on_digits=True))
    if (count := joints_that_fit(robot)) < len(robot.joints):
        place = evidence.place(_TOO_MANY_JOINTS, "joint", robot.joints[count].name)
        suspects.append(
            Suspect(
                (place,),
                adjust_reference=partial(with_first_joints, count=count),
                first_joints=count,
            )
        )
    stiffest = evidence.stiffest([*fixes, *suspects])
    if (rate := stiffest.damping_rate) * DEFAULT_STEP > 2:
        joint = stiffest.damped_joint
        values = {"step": float(f"{1 / rate:.1g}"), "longest": float(f"{2 / rate:.2g}")}
        place = evidence.place(SMALLER_STEP.id, "joint", joint, "dynamics")
        suspects.append(Suspect((place,), code_values=tuple(values.items())))
    return suspects


def adapt_urdf(root: Node, robot: Robot) -> list[str]:
    """Its inverse dynamics reads gravity in the root's inertial frame; keep that upright."""
    base = robot.links[0].name
    (link,) = (node for node in root.children("link") if node.get("name") == base)
    inertial = link.child("inertial")
    if (
        robot.free_root
        or inertial is None
        or np.array_equal(read_origin(inertial).rotation, np.eye(3))
    ):
        return []
    if base == "world":  # engines take that name for the root, and its inertia for nothing
        set_inertial(link, Inertia())
        return ["exact: cleared the inertia of the link named world"]
    name = unused_name("root", {link.name for link in robot.links})
    set_inertial(root.add("link", name=name), Inertia())
    weld_name = unused_name("root_to_base", {joint.name for joint in robot.joints})
    weld = root.add("joint", name=weld_name, type="fixed")
    weld.add("parent", link=name)
    weld.add("child", link=base)
    return [f"exact: added the massless root link {name}, as the base's inertia is rotated"]
