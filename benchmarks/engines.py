"""What each engine does to a model, found by checking one small file for each trait.

python -m benchmarks.engines    # rewrites the table in docs/engines.md
"""

import re
from collections.abc import Iterator
from pathlib import Path

import harness
from harness import engines
from harness.results.records import RobotReport, Setup
from harness.system.files import write_files

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "engines.md"
_TRAITS = {
    "No `<inertial>`": "missing-inertial.urdf",
    "None, but a collision shape": "geom-mass.urdf",
    "A massless moving link": "massless-link.urdf",
    "An impossible inertia": "bad-triangle.urdf",
    "A `package://` mesh": "package-mesh.urdf",
    "Damping": "joint-damping.urdf",
    "Friction": "joint-friction.urdf",
    "`<mimic>`": "mimic.urdf",
    "A floating joint": "faults/float-true.urdf",
    "Armature, in MJCF": "armature.xml",
    "A limited servo, in MJCF": "faults/servo-limited.xml",
}
_TABLE = re.compile(r"^\| The file has .*?\n(?!\|)", re.M | re.S)


def _outcome(report: RobotReport, engine: str) -> str:
    causes = dict.fromkeys(one.cause for one in report.findings if one.engine == engine)
    if any(item.endswith(f"in {engine}") for item in report.left_out):
        return "not compared"
    return ", ".join(f"`{cause}`" for cause in causes) or "agrees"


def _defaults(setup: Setup) -> str:
    return ", ".join(f"`{note.cause}`" for note in setup.notes if not note.isolation) or "none"


def _enforced(setup: Setup) -> str:
    return ", ".join(kind for kind, holds in (setup.limits or {}).items() if holds) or "none"


def _rows() -> Iterator[list[str]]:
    paths = [ROOT / "tests" / "models" / name for name in ("limit-inverse.urdf", *_TRAITS.values())]
    plain, *reports = harness.check(*paths, backends=engines.NAMES, jobs=2, plots=False).robots
    assert all(report.verdict in ("agree", "explained") for report in (plain, *reports))
    yield ["Nothing special: defaults to change", *map(_defaults, plain.setups)]
    yield ["Limits: those enforced", *map(_enforced, plain.setups)]
    for trait, report in zip(_TRAITS, reports, strict=True):
        yield [trait, *(_outcome(report, name) for name in engines.NAMES)]


def page() -> str:
    """The manual's page, with the table as it is measured now."""
    titles = ["The file has", *(engines.adapter(name).TITLE for name in engines.NAMES)]
    rows = [titles, ["---"] * len(titles), *_rows()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return _TABLE.sub(lambda _: table, PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    write_files({PAGE: page()})
