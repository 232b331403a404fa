"""Where Drake's armature is not the file's."""

import contextlib

from harness.engines.drake.settings import ROTORS
from harness.engines.suspect import Evidence, Suspect
from harness.errors import InputError, listed
from harness.formats.fix import Place
from harness.formats.xml_document import Node


def rotor_suspects(evidence: Evidence) -> list[Suspect]:
    document = evidence.description.document
    joints = {joint.name: joint for joint in evidence.robot.moving_joints}
    places, sizes = [], []
    for transmission in document.root.children("transmission") if document else ():
        rotor = _within_actuator(transmission, "drake:rotor_inertia")
        name = next((node.get("name") for node in transmission.children("joint")), None)
        if rotor is None or name not in joints:
            continue
        gear = _within_actuator(transmission, "drake:gear_ratio")
        with contextlib.suppress(InputError):  # Drake refuses it too, and that is found elsewhere
            armature = rotor.number("value") * (1 if gear is None else gear.number("value")) ** 2
            places.append(Place.at(ROTORS.id, rotor, "joint", name))
            sizes.append(f"{armature:.4g} {'kg' if joints[name].prismatic else 'kg m^2'} on {name}")
    remedy = f"Give the other engines the same armature ({listed(sizes, 8)}), or remove the element"
    return [Suspect(tuple(places), remedy=remedy)] if places else []


def _within_actuator(transmission: Node, tag: str) -> Node | None:
    return next((node for node in transmission.children("actuator/*") if node.tag == tag), None)
