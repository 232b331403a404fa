"""The causes and settings that engines share. One that a single engine has is in its package."""

from harness.ids import Id


class EngineCause(Id):
    ACTUATORS_UNSET = "actuators-unset"
    ARMATURE_IGNORED = "armature-ignored"
    ARMATURE_UNSET = "armature-unset"
    BASE_VELOCITY = "base-velocity"
    CONTACT_FORCES = "contact-forces"
    DAMPING_IN_INVERSE = "damping-in-inverse"
    EQUALITY_FORCES = "equality-forces"
    FRICTION_IGNORED = "friction-ignored"
    GRAVITY_DEFAULT = "gravity-default"
    LIMIT_FORCES = "limit-forces"
    LINK_DAMPING = "link-damping"
    LOADER_DIFFERS = "loader-differs"
    MIMIC = "mimic"
    NO_ARMATURE = "no-armature"
    NO_FREE_BODIES = "no-free-bodies"
    NO_GRAVITY_COMPENSATION = "no-gravity-compensation"
    NO_TENDON_ARMATURE = "no-tendon-armature"
    PACKAGE_MAP = "package-map"
    ROTOR_INERTIA = "rotor-inertia"
    SPEED_CLAMP = "speed-clamp"
    SPRINGS_IGNORED = "springs-ignored"
