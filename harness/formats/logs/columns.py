"""What a column's heading means: which quantity, of which joint, in which unit."""

import math
import re
from typing import NamedTuple

from harness.model.robot import Robot

_WORDS = {
    "q": ("q", "pos", "position", "angle", "theta"),
    "qd": ("qd", "dq", "qdot", "vel", "velocity", "speed"),
    "qdd": ("qdd", "ddq", "qddot", "acc", "accel", "acceleration"),
    "tau": ("tau", "torque", "effort", "force"),
}
_QUANTITY_OF = {word: quantity for quantity, words in _WORDS.items() for word in words}
_TIME_NAMES = ("t", "time", "timestamp")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6}
_SECONDS |= {"ns": 1e-9, "min": 60.0}
_ANGLES = dict.fromkeys(("rad", "radian", "radians"), 1.0) | {"mrad": 1e-3, "rev": 2 * math.pi}
_ANGLES |= dict.fromkeys(("deg", "degree", "degrees", "\u00b0", "\u00ba"), math.pi / 180)
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_TORQUES = {"nm": 1.0, "nmm": 1e-3, "ncm": 1e-2, "knm": 1e3}
_FORCES = {"n": 1.0, "kn": 1e3}
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


class Meaning(NamedTuple):
    quantity: str  # t, q, qd, qdd or tau
    joint: int  # counted from 0; may lie outside the robot, for the caller to refuse
    unit: str


def _plain(text: str) -> str:
    return re.sub(r"[\s_./:-]+", "_", text.casefold()).strip("_")


def _plain_unit(unit: str) -> str:
    text = re.sub(r"[\s*.^\u00b7\u22c5()\[\]-]", "", unit.casefold()).replace("\u00b2", "2")
    return text.replace("sec2", "s2").replace("/sec", "/s").replace("/s/s", "/s2")


def _units(quantity: str, prismatic: bool) -> dict[str, float]:
    if quantity in ("t", "tau"):
        return _SECONDS if quantity == "t" else _FORCES if prismatic else _TORQUES
    per = {"q": "", "qd": "/s", "qdd": "/s2"}[quantity]
    units = {name + per: size for name, size in (_LENGTHS if prismatic else _ANGLES).items()}
    return units | ({"rpm": math.pi / 30} if quantity == "qd" and not prismatic else {})


_ALL_UNITS = {x for kind in ("t", *_WORDS) for slides in (0, 1) for x in _units(kind, bool(slides))}


def is_unit(text: str) -> bool:
    return _plain_unit(text) in _ALL_UNITS


def is_unit_or_dash(text: str) -> bool:
    return is_unit(text) or text in ("-", "[-]", "(-)")


def to_si(meaning: Meaning, robot: Robot) -> float:
    """The factor from the column's unit. Raises ValueError, with the cause, if it is not one."""
    units = _units(meaning.quantity, robot.moving_joints[meaning.joint].prismatic)
    unit = _plain_unit(meaning.unit)
    if unit and unit not in units:
        raise ValueError(f"its unit {meaning.unit!r} is not one of {', '.join(units)}")
    return units.get(unit, 1.0)


class Headings:
    def __init__(self, robot: Robot, bare: str) -> None:
        """A heading that is only a joint's name means the quantity `bare`."""
        self._bare = bare
        self._exact = {name: index for index, name in enumerate(robot.joint_names)}
        plain = [_plain(name) for name in robot.joint_names]
        self._joints = {name: i for i, name in enumerate(plain) if name and plain.count(name) == 1}

    def meaning(self, heading: str) -> Meaning | None:
        readings = [(heading, "")]
        if bracketed := _WITH_UNIT.fullmatch(heading):
            name, inside = bracketed.groups()
            readings.append((name + inside, "") if inside.isdecimal() else (name, inside))
        for cut in re.finditer(r"[_\s/]", heading):  # q1_deg, qd1_deg_s, q1/deg
            unit = re.sub(r"_(per_)?", "/", heading[cut.end() :])
            readings += [(heading[: cut.start()], unit)] if is_unit(unit) else []
        for name, unit in readings:
            if found := self._named(name):
                return Meaning(*found, unit)
        return None

    def _named(self, name: str) -> tuple[str, int] | None:
        plain = _plain(name)
        joint = self._exact.get(name, self._joints.get(plain))
        if plain in _TIME_NAMES:
            return "t", 0
        numbered = re.fullmatch(r"([a-z]+)_?(\d{1,4})", plain)
        quantity = _QUANTITY_OF.get(numbered[1]) if numbered else None
        if joint is not None:  # a joint that is itself named q1 has its position there
            return "q" if quantity == "q" else self._bare, joint
        for word, kind in _QUANTITY_OF.items():
            for rest in (plain.removeprefix(f"{word}_"), plain.removesuffix(f"_{word}")):
                if rest != plain and rest in self._joints:
                    return kind, self._joints[rest]
        return (quantity, int(numbered[2]) - 1) if numbered and quantity else None
