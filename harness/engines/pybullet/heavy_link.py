"""PyBullet's failure on very heavy links, which depends on round-off.

The first inverse-dynamics call builds a model from the inertias. It tests their symmetry against
an absolute bound, which a heavy link passes or fails by its last digits. A fix that rewrites an
inertia changes those digits, so it can cause the failure or hide it. This cause therefore stays
out of the search: every trial has its remedy, and it is then tested on the file's own digits.
"""

from dataclasses import replace

from harness.causes import examples
from harness.causes.definition import Kind, define
from harness.engines.setting import ModelFile, Purpose, Setting, Stage, Use, When
from harness.engines.suspect import Evidence, RunWith, Suspect
from harness.formats.description import Format

# Nine products of inertia, each far beyond the bound: all would have to round alike to pass.
_HEAVY = [
    examples.inertial(0.002, 0.014, 0.015, mass=2e9).replace('"0.2 0 0"', pose)
    for pose in (
        '"-0.04 0.56 0.7" rpy="0.3 0.2 1"',
        '"0.21 -0.37 0.13" rpy="0.7 -0.4 0.2"',
        '"0.12 0.47 -0.29" rpy="-0.5 0.9 0.6"',
    )
]
_ATTACHED = examples.tool(_HEAVY[1]) + "\n" + examples.forearm(inertial=_HEAVY[2])

HEAVY_LINK = define(
    "heavy-link",
    Kind.LIMITATION,
    what="PyBullet's inverse dynamics raises on a very heavy link, from round-off asymmetry.",
    why="It happens on large industrial arms, and the last digit of an inertia decides it.",
    remedy="Divide all masses and inertias by a power of two for that call, which is exact",
    detection="It is reported only if it happens with your file's digits, never with a copy's.",
    example=examples.check(examples.urdf(inertial=_HEAVY[0], robot=_ATTACHED)),
)
_SCALED_INERTIAS = Setting(
    HEAVY_LINK,
    """
    links = [p.getDynamicsInfo(body, j) for j in range(p.getNumJoints(body))]
    torque_scale = 2.0 ** int(numpy.log2(max(max(2, link[0], *link[2]) for link in links)) + 1)
    for scale in (torque_scale, 1):  # multiply inverse dynamics and mass matrix by torque_scale
        for j, (mass, _, moments, *_) in enumerate(links):
            moments = [moment / scale for moment in moments]
            p.changeDynamics(body, j, mass=mass / scale, localInertiaDiagonal=moments)
        rest = [0.0] * sum(p.getJointInfo(body, j)[3] >= 0 for j in range(len(links)))
        p.calculateInverseDynamics(body, rest, rest, rest)  # the first call caches the inertias
    """,
    Purpose.ISOLATION,
    Use.REMEDY,
    When.INVERSE_DYNAMICS,
    stages=frozenset({Stage.RIGID}),
)


def setting_for(file: ModelFile) -> Setting:
    """Return the remedy. Our own export always gets it, since its last digits are ours."""
    if file.document:
        return _SCALED_INERTIAS
    return replace(_SCALED_INERTIAS, cause=None, use=Use.USUAL)


def suspects_in(evidence: Evidence) -> list[Suspect]:
    """Suspect the heaviest link of a URDF."""
    if evidence.description.format is not Format.URDF:
        return []
    heaviest = max(evidence.robot.links[1:], key=lambda link: link.inertia.tensor.trace())
    place = evidence.place(HEAVY_LINK, "link", heaviest.name, "inertial/inertia")
    return [Suspect((place,), own_test=_test_on_original_digits)]


def _test_on_original_digits(
    scaling: Suspect, remedies: list[Suspect], run: RunWith
) -> list[Suspect] | None:
    """Return the remedies that leave the inertias alone, if PyBullet then needs the scaling."""
    kept = [remedy for remedy in remedies if not (remedy.fix and remedy.fix.rewrites_inertias)]
    without = run(kept)
    raises = without.failure and not without.refused
    return kept if raises and not run([*kept, scaling]).failure else None
