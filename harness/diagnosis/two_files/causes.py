"""The ways in which two descriptions can differ."""

from harness.ids import Id


class DifferenceId(Id):
    GRAVITY = "gravity"
    ARMATURE = "armature"
    DAMPING = "damping"
    FRICTION = "friction"
    JOINT_DIRECTION = "joint-direction"
    JOINT_AXIS = "joint-axis"
    JOINT_PLACEMENT = "joint-placement"
    LINK_INERTIA = "link-inertia"
    FLOATING_BASE = "floating-base"
    EXTRA_JOINTS = "extra-joints"
    MIMIC = "mimic"
    SPRING = "spring"
    GRAVITY_COMPENSATION = "gravity-compensation"
    TENDON = "tendon"
    ACTUATOR = "actuator"
    ACTUATOR_GEAR = "actuator-gear"
    ACTUATOR_GAIN = "actuator-gain"
    ACTUATOR_RANGE = "actuator-range"


CAUSES = {
    DifferenceId.GRAVITY: "The files give different gravity.",
    DifferenceId.ARMATURE: "Reflected motor inertia differs; URDF cannot hold it.",
    DifferenceId.DAMPING: "Joint damping differs.",
    DifferenceId.FRICTION: "Joint friction differs.",
    DifferenceId.JOINT_DIRECTION: "A joint's positive direction is reversed.",
    DifferenceId.JOINT_AXIS: "A joint turns about, or slides along, another axis of its link.",
    DifferenceId.JOINT_PLACEMENT: "A joint's axis, or its zero position, lies elsewhere.",
    DifferenceId.LINK_INERTIA: (
        "A link's mass, centre of mass or inertia differs, by more than a regrouping."
    ),
    DifferenceId.FLOATING_BASE: "A base floats in one file, and is fixed in the other.",
    DifferenceId.EXTRA_JOINTS: (
        "Only one file has these joints. They are held, and the rest is compared."
    ),
    DifferenceId.MIMIC: "The coupling between these joints differs.",
    DifferenceId.SPRING: "A joint's spring differs; URDF cannot hold one.",
    DifferenceId.GRAVITY_COMPENSATION: "The share of a link's weight that is compensated differs.",
    DifferenceId.TENDON: "A fixed tendon differs, or is in one file only.",
    DifferenceId.ACTUATOR: "An actuator is in one file only.",
    DifferenceId.ACTUATOR_GEAR: "An actuator's gear differs, or the joints that it drives.",
    DifferenceId.ACTUATOR_GAIN: "An actuator's gain or bias differs, such as a servo's kp or kv.",
    DifferenceId.ACTUATOR_RANGE: "The range of an actuator's control or force differs.",
}
