"""The couplings, tendons and actuators of a compiled model, as far as ours can be the same."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from harness.errors import join_names
from harness.formats.xml_document import Node
from harness.model.coupling import closes_a_circle
from harness.model.drives import UNBOUNDED, Actuator, MomentArms, Tendon
from harness.model.parts import Mimic
from harness.system.optional import require

_EQUALITIES = {0: "closed loop (connect)", 1: "closed loop (weld)"}  # mjtEq


@dataclass
class Mechanism:
    mimics: dict[str, Mimic] = field(default_factory=dict)  # by follower
    tendons: list[Tendon] = field(default_factory=list)
    actuators: list[Actuator] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def read_mechanism(model: Any, root: Node) -> Mechanism:
    found = Mechanism()
    _read_equalities(model, _nodes(root, "equality", model.neq), found)
    _read_tendons(model, _nodes(root, "tendon", model.ntendon), found)
    _read_actuators(model, _nodes(root, "actuator", model.nactuator), found)
    return found


def _nodes(root: Node, section: str, count: int) -> list[dict[str, Any]]:
    """Where each element was written; unknown if some were generated."""
    nodes = root.children(f"{section}/*")
    return (
        [{"line": node.line, "file": node.file} for node in nodes]
        if len(nodes) == count
        else [{}] * count
    )


def _disabled(model: Any, *flags: str) -> bool:
    bits = require("mujoco").mjtDisableBit
    return any(model.opt.disableflags & getattr(bits, f"mjDSBL_{flag}") for flag in flags)


def _read_equalities(model: Any, places: list[dict[str, Any]], found: Mechanism) -> None:
    if _disabled(model, "EQUALITY", "CONSTRAINT"):
        return
    others = []
    for number in np.flatnonzero(model.eq_active0).tolist():
        if model.eq_type[number] != int(require("mujoco").mjtEq.mjEQ_JOINT):
            others.append(_EQUALITIES.get(model.eq_type[number], "tendon or flex equality"))
        elif not _add_mimic(model, number, places[number], found.mimics):
            others.append("joint equality that is nonlinear, locks a joint or is redundant")
    found.left_out += [f"{others.count(kind)} {kind}" for kind in dict.fromkeys(others)]


def _add_mimic(model: Any, number: int, place: dict[str, Any], mimics: dict[str, Mimic]) -> bool:
    first, second = model.eq_obj1id[number], model.eq_obj2id[number]
    constant, ratio, *higher = model.eq_data[number, :5].tolist()
    if second < 0 or any(higher):
        return False
    # The polynomial relates each joint's distance from its ref.
    first_zero, second_zero = model.qpos0[model.jnt_qposadr[[first, second]]].tolist()
    follower, leader = model.joint(first).name, model.joint(second).name
    offset = first_zero + constant - ratio * second_zero
    if follower in mimics and ratio:  # it follows another already, so this one must follow it
        follower, leader, ratio, offset = leader, follower, 1 / ratio, -offset / ratio
    leaders = {name: mimic.joint for name, mimic in mimics.items()}
    if follower in mimics or closes_a_circle(leaders, follower, leader):
        return False
    mimics[follower] = Mimic(leader, ratio, offset, number, **place)
    return True


def _levers(model: Any, tendon: int) -> MomentArms:
    """Empty for a spatial tendon."""
    wraps = range(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
    if model.wrap_type[wraps[0]] != int(require("mujoco").mjtWrap.mjWRAP_JOINT):
        return ()
    return tuple(
        (model.joint(model.wrap_objid[wrap]).name, float(model.wrap_prm[wrap])) for wrap in wraps
    )


def _read_tendons(model: Any, places: list[dict[str, Any]], found: Mechanism) -> None:
    on_tendon = model.actuator_trntype == int(require("mujoco").mjtTrn.mjTRN_TENDON)
    spatial, rubbing = [], []
    for number, place in enumerate(places):
        name = model.tendon(number).name or str(number + 1)
        if not (moment_arms := _levers(model, number)):
            spatial.append(name)
            continue
        if model.tendon_frictionloss[number]:
            rubbing.append(name)
        own = np.flatnonzero(on_tendon & (model.actuator_trnid[:, 0] == number))
        squares = model.actuator_gear[model.actuator_outadr[own], 0] ** 2
        armature = float(model.tendon_armature[number] + squares @ model.actuator_armature[own])
        damping = float(model.tendon_damping[number] + squares @ model.actuator_damping[own])
        damping = 0.0 if _disabled(model, "DAMPER") else damping
        stiffness = 0.0 if _disabled(model, "SPRING") else float(model.tendon_stiffness[number])
        lower, upper = model.tendon_lengthspring[number].tolist()
        if armature or damping or stiffness:  # any other only carries an actuator's force
            found.tendons.append(
                Tendon(name, moment_arms, armature, damping, stiffness, (lower, upper), **place)
            )
    if spatial:
        found.left_out.append(f"the spatial tendons {join_names(spatial)}")
    if rubbing:
        found.left_out.append(f"the friction of the tendons {join_names(rubbing)}")


def is_switched_off(model: Any, actuator: int) -> bool:
    group = int(model.actuator_group[actuator])
    in_disabled_group = 0 <= group <= 30 and model.opt.disableactuator >> group & 1
    return bool(in_disabled_group) or _disabled(model, "ACTUATION")


def _read_actuators(model: Any, places: list[dict[str, Any]], found: Mechanism) -> None:
    others = []
    for number, place in enumerate(places):
        if is_switched_off(model, number):
            continue
        moment_arms = _transmission(model, number)
        name = (
            model.actuator(number).name
            or f"{number + 1}{f' on {moment_arms[0][0]}' if moment_arms else ''}"
        )
        if not moment_arms or not _is_affine(model, number):
            others.append(name)
            continue
        control = model.actuator_ctrladr[number]
        clamped = model.actuator_ctrllimited[control] and not _disabled(model, "CLAMPCTRL")
        gain, bias = model.actuator_gainprm[number, :3], model.actuator_biasprm[number, :3]
        found.actuators.append(
            Actuator(
                name,
                moment_arms,
                gear=float(model.actuator_gear[model.actuator_outadr[number], 0]),
                gain=tuple(gain.tolist())
                if model.actuator_gaintype[number]
                else (float(gain[0]), 0.0, 0.0),
                bias=tuple(bias.tolist()) if model.actuator_biastype[number] else (0.0, 0.0, 0.0),
                control_range=span(model.actuator_ctrlrange[control], clamped),
                force_range=span(
                    model.actuator_forcerange[number], model.actuator_forcelimited[number]
                ),
                number=number,
                **place,
            )
        )
    if others:
        found.left_out.append(
            f"the actuators {join_names(others)}, which are not affine on a joint or fixed tendon"
        )


def span(ends: Any, limited: object) -> tuple[float, float]:
    return (float(ends[0]), float(ends[1])) if limited else UNBOUNDED


def _transmission(model: Any, actuator: int) -> MomentArms:
    kinds = require("mujoco").mjtTrn
    target = model.actuator_trnid[actuator, 0]
    if model.actuator_trntype[actuator] in (int(kinds.mjTRN_JOINT), int(kinds.mjTRN_JOINTINPARENT)):
        return ((model.joint(target).name, 1.0),)
    on_tendon = model.actuator_trntype[actuator] == int(kinds.mjTRN_TENDON)
    return _levers(model, target) if on_tendon and not model.tendon_actfrclimited[target] else ()


def _is_affine(model: Any, actuator: int) -> bool:
    """Gain and bias types 0 and 1 are constant and affine."""
    has_memory = model.actuator_dyntype[actuator] or model.actuator_delay[actuator]
    kinds = (model.actuator_gaintype[actuator], model.actuator_biastype[actuator])
    return not has_memory and max(kinds) <= 1 and model.actuator_plugin[actuator] < 0
