"""Names that must not clash."""


def unused_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, lengthened until it is free; the result is added to `taken`."""
    while wanted in taken:
        wanted += "_"
    taken.add(wanted)
    return wanted
