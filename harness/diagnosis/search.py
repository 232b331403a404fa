"""Find the smallest set of changes that removes an error, by taking changes from a set that does.

A change is needed only if the error comes back without it. So causes that hide one another, such
as two reasons to refuse a file, are all found.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

Change = TypeVar("Change")
# Given the changes that are kept and those just taken away: is the error still gone?
Suffices = Callable[[list[Change], list[Change]], bool]

# Once this many parts of one batch have proved needed, its other parts are not halved again.
_MAX_SPLITS = 48


def prune(
    changes: Sequence[Change], batches: Iterable[Sequence[Change]], suffices: Suffices[Change]
) -> list[Change]:
    """Take away each batch in turn, if the rest still suffices, and return what remains."""
    kept = list(changes)
    for batch in batches:
        removed = set(batch)
        rest = [change for change in kept if change not in removed]
        if len(rest) < len(kept) and suffices(rest, list(batch)):
            kept = rest
    return kept


def smallest_set(
    batches: Sequence[Sequence[Change]], suffices: Suffices[Change]
) -> list[list[Change]]:
    """Return the changes that are needed: singly or, where there are very many, in groups.

    Where either of two would do, the one in the later batch is kept.
    """
    kept = [change for batch in batches for change in batch]
    needed: list[list[Change]] = []
    for batch in batches:
        pending = deque([list(batch)])
        splits = 0
        together = list[Change]()
        while pending:
            part = pending.popleft()
            count = len(kept)
            kept = prune(kept, [part], suffices)
            if len(kept) < count:
                continue
            if len(part) == 1:
                needed.append(part)
            elif (splits := splits + 1) > _MAX_SPLITS:
                together += part
            else:
                pending += [part[: len(part) // 2], part[len(part) // 2 :]]
        if together:
            needed.append(together)
    # Taking one away can make another needless.
    while len(fewer := prune(kept, needed, suffices)) < len(kept):
        kept = fewer
    return [group for group in needed if group[0] in kept]
