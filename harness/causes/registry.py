"""Look causes up by id. `harness.diagnosis.registry` gives the registry that has them all."""

import difflib
from collections.abc import Collection, Iterable

from harness.causes.definition import Cause
from harness.causes.kinds import Kind
from harness.errors import InputError

_ALL_KINDS = tuple(Kind)
# Some ids, such as friction, name one cause in `check` or between files, and another in a log.
_QUALIFIERS = {Kind.DIFFERENCE: "two files", Kind.LOG: "log"}


class Registry:
    """Causes and warnings, by kind and then by id."""

    def __init__(self, causes: Iterable[Cause]) -> None:
        kinds = list(Kind)
        self.causes = sorted(causes, key=lambda cause: (kinds.index(cause.kind), cause.id))

    def find(self, id: str, kinds: Collection[Kind] = _ALL_KINDS) -> list[Cause]:
        """Return the causes of these kinds that have this id."""
        return [cause for cause in self.causes if cause.id == id and cause.kind in kinds]

    def require(self, id: str, kinds: Collection[Kind] = _ALL_KINDS) -> list[Cause]:
        """Return the same as `find`, or raise an InputError that suggests the nearest ids."""
        if causes := self.find(id, kinds):
            return causes
        if others := self.find(id):
            heading = others[0].kind.heading
            raise InputError(f"this command never reports {id!r}, which is under {heading!r}")
        ids = dict.fromkeys(cause.id for cause in self.causes if cause.kind in kinds)
        nearest = " or ".join(map(repr, difflib.get_close_matches(id, ids)))
        hint = f" (did you mean {nearest}?)" if nearest else ""
        raise InputError(f"unknown cause {id!r}{hint}; `arm-harness explain` lists them all")

    def title(self, cause: Cause) -> str:
        """Return the heading of a cause's entry: its id, qualified if an earlier cause has it."""
        qualifier = self._qualifier(cause)
        return f"{cause.id} ({qualifier})" if qualifier else cause.id

    def anchor(self, cause: Cause) -> str:
        """Return the anchor of a cause's entry, in the manual and in the report's page."""
        return "-".join([cause.id, *self._qualifier(cause).split()])

    def _qualifier(self, cause: Cause) -> str:
        return "" if self.find(cause.id)[0] == cause else _QUALIFIERS[cause.kind]
