"""Unique names."""


def unused_name(wanted: str, taken: set[str]) -> str:
    """Return `wanted`, with underscores appended until it is not in `taken`, and add it there."""
    while wanted in taken:
        wanted += "_"
    taken.add(wanted)
    return wanted
