"""Every cause's id and words, gathered from the formats and the engines.

The ids are stable: users name them in `--allow`.
"""

from harness import engines
from harness.engines.engine import Engine
from harness.formats import fix
from harness.formats.fix import Cause
from harness.formats.mjcf import fixes as mjcf_fixes
from harness.formats.urdf import fixes as urdf_fixes
from harness.formats.urdf import geometry_fixes

OF_FILES = fix.CAUSES | urdf_fixes.CAUSES | geometry_fixes.CAUSES | mjcf_fixes.CAUSES


def causes_of(adapter: type[Engine]) -> dict[str, Cause]:
    """A setting's remedy is its code, which depends on the file and so is not here."""
    settings = {
        setting.id: Cause(setting.sentence, "", setting.blame) for setting in adapter.SETTINGS
    }
    return {**OF_FILES, **settings, **adapter.CAUSES}


IDS = tuple(
    dict.fromkeys(cause for name in engines.NAMES for cause in causes_of(engines.adapter(name)))
)
