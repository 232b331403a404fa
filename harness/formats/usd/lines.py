"""Find the line of each prim in a text layer."""

import re
from pathlib import Path

from harness.errors import InputError
from harness.system.files import read_bytes

_MAX_INDEXED_BYTES = 2**25
_TOKENS = re.compile(
    r'^\s*(?:def|over|class)\s+(?:\w+\s+)?"([^"]+)"'
    r'|"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"|@[^@\n]*@|#.*|([{}])',
    re.M,
)


def prim_lines(file: Path) -> dict[str, int]:
    """Return the line of each prim of a text layer, by path. USD itself keeps no line numbers."""
    try:
        text = read_bytes(file, _MAX_INDEXED_BYTES).decode()
    except (InputError, UnicodeError):
        return {}
    if not text.startswith("#usda"):
        return {}
    lines: dict[str, int] = {}
    nesting: list[str] = []
    opening, line, counted = "", 1, 0
    for token in _TOKENS.finditer(text):
        if token[1]:
            line = line + text.count("\n", counted, token.end())
            counted = token.end()
            lines.setdefault("/".join(["", *filter(None, nesting), token[1]]), line)
            opening = token[1]
        elif token[2] == "{":
            # A brace after "=" opens a dictionary among the prim's metadata, and not its body.
            is_body = not text[: token.start()][-20:].rstrip().endswith("=")
            nesting.append(opening if is_body else "")
            opening = "" if is_body else opening
        elif token[2] and nesting:
            nesting.pop()
    return lines
