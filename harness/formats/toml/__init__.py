"""Arm TOML, our own format."""

import re
from collections.abc import Iterable
from pathlib import Path

from harness.formats.description import Description
from harness.formats.packages import ReadContext
from harness.formats.spec import FormatSpec
from harness.formats.toml.reader import read_toml
from harness.system.files import read_text


class ArmToml(FormatSpec):
    """Arm TOML is only read. Engines get it as URDF."""

    TITLE = "arm TOML"
    SUFFIXES = (".toml",)

    def read(self, path: Path, context: ReadContext) -> Description:
        return read_toml(path)

    def survey(self, path: Path) -> tuple[str, Iterable[Path]]:
        is_arm = re.search(r"^\s*(\[\[\s*link\s*\]\]|convention\s*=)", read_text(path), re.M)
        return "" if is_arm else "not an arm TOML file", ()


SPEC = ArmToml()
