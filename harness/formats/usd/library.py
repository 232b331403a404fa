"""Import OpenUSD, and convert between its quaternions and our rotations."""

from typing import Any

from harness.model.frames import Array, quaternion_from_rotation, rotation_from_quaternion
from harness.system.optional import require


def pxr(module: str) -> Any:
    """Import a module of USD.

    Newton's schemas are imported first, because USD lists its schemas only once, on first use.
    """
    require("pxr.Plug", "usd")
    require("newton_usd_schemas", "usd")
    return require(f"pxr.{module}", "usd")


def to_rotation(quaternion: Any) -> Array:
    """Return one of USD's quaternions as a rotation (3, 3)."""
    return rotation_from_quaternion([quaternion.GetReal(), *quaternion.GetImaginary()])


def to_quaternion(rotation: Array, precision: str = "f") -> Any:
    """Return a rotation (3, 3) as USD's Quatf, or with precision "d" its Quatd."""
    return getattr(pxr("Gf"), f"Quat{precision}")(*quaternion_from_rotation(rotation).tolist())
