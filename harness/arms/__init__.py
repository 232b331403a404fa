"""The built-in arms, as TOML package data."""

from pathlib import Path

from harness.errors import InputError, unknown_name

NAMES = ("puma560", "irb140", "intelledex605")


def locate(source: str | Path) -> Path:
    """Return the file of a built-in arm's name, or else `source` as a path."""
    if source in NAMES:
        return Path(__file__).with_name(f"{source}.toml")
    path = Path(source)
    if not path.suffix and len(path.parts) == 1 and not path.exists():
        raise InputError(f"{unknown_name('robot', str(source), NAMES)}, or a file's path")
    return path
