"""List what a stage says that we do not model, and that may change a torque."""

import re
from collections.abc import Iterable, Iterator

from harness.errors import join_names
from harness.formats.usd.stage import Prim, TimeSamples
from harness.model.sources import LeftOut

# OpenUSD reads all of UsdPhysics for us, so only the simulators' own attributes can be unread.
_EXTENSION = re.compile(r"physx|newton:|mjc:")
# UsdPhysics is read at no time, so samples alone are unread. Recorded states do not count.
_SAMPLED_PHYSICS = re.compile(r"^(?!state:).*physics:(?!.*([vV]elocity|target))")
# Those that affect only contacts, limits, solvers or the first state. Any other is listed.
_WITHOUT_DYNAMICS = re.compile(
    r"(?i)collision|sleep|iterationCount|threshold|contact|depenetration|CCD|projection|retainAcc"
    r"|max(Linear|Angular|Actuator)Velocity|physxLimit:|:sol(ref|imp)|limit(Stiffness|Damping)"
    r"|:limit_?[kK][ed]|newton:\w+:(position|velocity)|jointsAddMobility|articulationEnabled"
    r"|mjc:(group|margin|range|limited|lengthRange|rgba|width)|newton:solver:|cfmScale"
    r"|physxMimicJoint:\w+:(naturalFrequency|dampingRatio|referenceJointAxis)"
)
# Nearly all that a scene says is about solvers and contacts. These are the exceptions.
_OF_SCENES = re.compile(
    r"mjc:option:(density|viscosity|actuatorgroupdisable)|mjc:compiler:(bound|setTotal|balance)"
)
_SWITCHES = re.compile(
    r"mjc:flag:(spring|damper|passive|actuation|frictionloss|equality|clampctrl)"
)
_BEARS_ON = {
    "friction": ("friction",),
    "damping|viscosity|option:density": ("damping",),
    "armature": ("armature",),
    "stiffness|spring": ("spring",),
    "mimic|coef[0-4]|gearjoint|rackandpinion": ("mimic",),
    "tendon": ("tendon",),
    "actuator|drive": ("actuator", "actuator-gear", "actuator-gain", "actuator-range"),
}
MUJOCO_FORCES = ("MjcActuator", "MjcTendon")  # the types that `actuators` reads
_FORCE_PRIMS = re.compile(r"(Physx|Newton|Mjc)\w*(Joint|Actuator|Tendon|Attachment)")


def bears_on(name: str) -> tuple[str, ...]:
    """Return the ids of `compare`'s causes that an unread attribute or type makes unknown."""
    return next((ids for words, ids in _BEARS_ON.items() if re.search(words, name.lower())), ())


def unread_attributes(parts: Iterable[Prim], scenes: Iterable[Prim]) -> Iterator[LeftOut]:
    """Yield each attribute of these bodies, joints, actuators and scenes that was not read."""
    values: dict[str, dict[str, object]] = {}
    for prim in parts:
        for name, value in prim.unread().items():
            is_on = value is True and name.endswith("enableGyroscopicForces")
            is_off = value in (0, None, "auto", "false") and "enableGyroscopicForces" not in name
            is_sampled = isinstance(value, TimeSamples) and bool(_SAMPLED_PHYSICS.search(name))
            if (_EXTENSION.match(name) or is_sampled) and not (
                _WITHOUT_DYNAMICS.search(name) or is_on or is_off
            ):
                values.setdefault(name, {})[prim.label] = value
    for prim in scenes:
        for name, value in prim.unread().items():
            if (_OF_SCENES.match(name) and value) or (_SWITCHES.match(name) and not value):
                values.setdefault(name, {})[prim.label] = value
    for name, owners in values.items():
        text = "; ".join(f"{owner}: {_as_text(value)}" for owner, value in sorted(owners.items()))
        what = f"the {name} of {join_names(owners, 2)}"
        is_share = name == "physxJoint:jointFriction"
        detail = f"{what}, which is a share of the load and not a torque" if is_share else ""
        yield LeftOut(what, detail, text, bears_on(name))


def unread_prims(prims: Iterable[Prim]) -> Iterator[LeftOut]:
    """Yield the simulators' own kinds of joint, actuator and tendon that no reader takes."""
    others = (prim for prim in prims if prim.type not in MUJOCO_FORCES)
    return describe_prims(prim for prim in others if _FORCE_PRIMS.match(prim.type))


def describe_prims(prims: Iterable[Prim]) -> Iterator[LeftOut]:
    """Yield one entry for each type among these prims, which are left out whole."""
    by_type: dict[str, list[Prim]] = {}
    for prim in prims:
        by_type.setdefault(prim.type, []).append(prim)
    for kind, members in by_type.items():
        names = join_names([prim.label for prim in members], 2)
        content = "; ".join(sorted(map(content_of, members)))
        yield LeftOut(f"the {kind} {names}", values=content, bears_on=bears_on(kind))


def content_of(prim: Prim) -> str:
    """Return all that a prim says as text, and count it as read."""
    values = prim.authored()
    prim.mark_read(values)
    return " ".join([prim.type, *(f"{name}={_as_text(value)}" for name, value in values.items())])


def _as_text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
