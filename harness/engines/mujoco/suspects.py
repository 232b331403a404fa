"""What MuJoCo alone makes of a URDF, and what an exported one must tell it."""

from harness.engines.mujoco.settings import MIMIC, OWN_GRAVITY
from harness.engines.suspect import Evidence, Suspect
from harness.formats.fix import Place
from harness.formats.xml_document import Node

_INERTIA_OPTIONS = ("balanceinertia", "boundmass", "boundinertia", "settotalmass")


def suspects_in(evidence: Evidence) -> list[Suspect]:
    suspects = []
    if followers := evidence.joints(MIMIC.id, lambda joint: joint.mimic, "mimic"):
        suspects.append(Suspect(followers))
    if document := evidence.description.document:
        root = document.root
        options = root.children("mujoco/option[@gravity]") + root.children(
            "mujoco/option/flag[@gravity]"
        )
        if options:
            place = Place.of_element(OWN_GRAVITY.id, options[0])
            suspects.append(Suspect((place,), code_values=(("gravity", evidence.robot.gravity),)))
    return suspects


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
