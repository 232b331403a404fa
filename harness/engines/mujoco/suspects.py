"""What MuJoCo alone makes of a file, and what an exported URDF must tell it."""

from dataclasses import replace

from harness.engines import forces
from harness.engines.mujoco.settings import IMPLICIT_SERVOS, OWN_GRAVITY, SHORTER_STEP
from harness.engines.suspect import Evidence, Suspect
from harness.formats.description import Format
from harness.formats.fix import Cause, Place
from harness.formats.xml_document import Node
from harness.model.robot import Robot

_ACROSS_BRANCHES = "tendon-across-branches"
CAUSES = {
    _ACROSS_BRANCHES: Cause(
        "MuJoCo drops the part of a tendon's armature that joins different branches of the tree.",
        "Put the armature on the joints, if the coupling between them does not matter",
    ),
}
_INERTIA_OPTIONS = ("balanceinertia", "boundmass", "boundinertia", "settotalmass")


def suspects_in(evidence: Evidence) -> list[Suspect]:
    suspects = [*forces.rotor_suspects(evidence), *_unstable_servos(evidence)]
    if evidence.description.format is Format.SDF:  # it gets our URDF, which has no springs
        suspects += forces.suspects_in(evidence)
    if places := forces.geared_tendons(evidence.robot, _ACROSS_BRANCHES):
        suspects.append(Suspect(places, adjust_reference=_within_branches))
    if document := evidence.description.document:
        root = document.root
        options = root.children("mujoco/option[@gravity]") + root.children(
            "mujoco/option/flag[@gravity]"
        )
        if options:
            place = Place.of_element(OWN_GRAVITY.id, options[0])
            suspects.append(Suspect((place,), code_values=(("gravity", evidence.robot.gravity),)))
    return suspects


def _within_branches(robot: Robot) -> Robot:
    return replace(
        robot, tendons=tuple(replace(tendon, joins_branches=False) for tendon in robot.tendons)
    )


def _unstable_servos(evidence: Evidence) -> list[Suspect]:
    robot, step = evidence.robot, evidence.robot.time_step
    if step is None or not robot.has_feedback:
        return []
    stiffest = evidence.stiffest([])

    def places(cause: str, joint: str) -> tuple[Place, ...]:
        own = [
            actuator
            for actuator in robot.actuators
            if actuator.has_feedback and joint in dict(actuator.moment_arms)
        ]
        own = [one for one in own if one.bias[2]] or own
        found = tuple(Place(cause, "actuator", one.name, one.file, one.line) for one in own)
        return found or (evidence.place(cause, "joint", joint),)

    ratio = float(f"{stiffest.servo_rate * step:.3g}")
    return [
        Suspect(places(IMPLICIT_SERVOS.id, stiffest.damped_joint), code_values=(("ratio", ratio),)),
        Suspect(
            places(SHORTER_STEP.id, stiffest.sprung_joint),
            code_values=(("step", min(step, stiffest.stable_step)),),
        ),
    ]


def adapt_urdf(root: Node) -> list[str]:
    """The extension element that makes MuJoCo take the file's inertias as they are."""
    if not root.children("mujoco"):
        root.insert(
            next(i for i, node in enumerate(root) if isinstance(node, Node)), Node("mujoco")
        )
    extension = root.children("mujoco")[0]
    compiler = (extension.children("compiler") or [extension.add("compiler")])[0]
    before = dict(compiler.attrib)
    wanted = {"fusestatic": "false", "inertiafromgeom": "false"}
    overruled = [
        f'{option}="{value}"'
        for option, value in compiler.attrib.items()
        if option in _INERTIA_OPTIONS or wanted.get(option, value) != value
    ]
    for option in _INERTIA_OPTIONS:
        compiler.attrib.pop(option, None)
    compiler.attrib.update(wanted)
    if root.file is None:  # a file of our own, whose simple visuals it is sure to load
        if not root.children("link/visual/geometry/mesh"):
            compiler.set("discardvisual", "false")
        return []
    if compiler.attrib == before:
        return []
    instead = f", in place of {', '.join(overruled)}" if overruled else ""
    return [f"<mujoco><compiler> now takes the inertias as they are written{instead}"]
