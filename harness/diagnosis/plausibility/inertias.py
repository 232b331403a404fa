"""Run the tests of each link's inertia tensor, in order."""

from collections.abc import Iterator

from harness.diagnosis.plausibility.inertia_entries import (
    check_about_origin,
    check_axis_order,
    check_decimal_point,
    offset_share,
)
from harness.diagnosis.plausibility.inertia_scale import (
    check_placeholder,
    check_size,
    check_unit,
    round_moment,
)
from harness.diagnosis.plausibility.surroundings import Surroundings
from harness.model.warning import ModelWarning


def wrong_inertias(all_links: list[Surroundings]) -> Iterator[ModelWarning]:
    """Yield the first warning, if any, that each link's inertia tensor raises."""
    bodies = [around.body for around in all_links if around.moves and around.states_tensor]
    masses: dict[float | None, set[float]] = {}
    for body in bodies:
        masses.setdefault(round_moment(body), set()).add(body.mass)
    # A CAD export takes every inertia about the origin, and then no link has a share above 1.
    shares = [offset_share(body) for body in bodies if not round_moment(body)]
    in_every_link = max(shares, default=2) < 1.01 and sum(share > 0.5 for share in shares) >= 3
    for around in all_links:
        if not around.states_tensor:
            continue  # a point mass is intended, or the tensor is ours
        if not around.moves:
            warning = None if round_moment(around.body) else check_unit(around)
        else:
            warning = (
                check_placeholder(around, len(masses[round_moment(around.body)]))
                or check_unit(around)
                or check_about_origin(around, in_every_link)
                or check_decimal_point(around)
                or check_size(around)
                or check_axis_order(around)
            )
        if warning:
            yield warning
