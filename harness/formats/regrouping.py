"""The fix that moves mass between links, in the formats that have <link> elements."""

from collections.abc import Callable, Mapping
from functools import partial

from harness.formats.fix import Draft, Fix, place_in
from harness.formats.xml_document import Node
from harness.model.inertia import Inertia
from harness.model.regroup import InertiaFix
from harness.model.robot import Robot


def regrouping_fix(
    links: Mapping[int, Node], inertia_fix: InertiaFix, write: Callable[[Node, int, Inertia], None]
) -> Fix:
    """Return the fix that gives these <link> elements, by index, their regrouped inertias.

    `write` takes an element, its link's index and its new inertia. The world needs no element.
    """

    def edit(draft: Draft) -> None:
        for index, inertia in inertia_fix.inertias.items():
            if index in links:
                write(draft[links[index]], index, inertia)

    defects = inertia_fix.defects.items()
    places = tuple(place_in(kind, links[index], "inertial/inertia") for index, kind in defects)
    label = f"the mass around link {places[0].name}"
    if inertia_fix.exact:
        return Fix(places, edit, label, rewrites_inertias=True, regroups=True)
    remedy = (
        f"No exact regrouping exists. Correct it; the smallest change is its {inertia_fix.change}"
    )
    if inertia_fix.within_rounding:
        remedy = f"Undo the rounding, which changes its {inertia_fix.change}"
    adjust_reference = partial(Robot.with_inertias, inertias=inertia_fix.inertias)
    return Fix(
        places,
        edit,
        label,
        rewrites_inertias=True,
        regroups=True,
        adjust_reference=adjust_reference,
        remedy=remedy,
    )
