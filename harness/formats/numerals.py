"""The form of a number in a user's file."""

import re

# Stricter than `float`, which also takes "nan", "1_000" and the digits of other scripts.
DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
