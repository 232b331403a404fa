"""A change to a file that might matter to an engine. Only a run tells whether it does."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from harness.errors import join_names
from harness.formats.causes import FileCause
from harness.formats.xml_document import Document, Node
from harness.model.parts import Joint, Link
from harness.model.robot import Robot
from harness.results.records import Blame


class Cause(NamedTuple):
    explanation: str
    remedy: str
    blame: Blame = "engine"


def defect(explanation: str, remedy: str) -> Cause:
    """A cause that is the file's fault, whichever engine trips on it."""
    return Cause(explanation, remedy, "file")


@dataclass(frozen=True)
class Place:
    """Where a cause lies."""

    cause: str
    kind: str = ""  # link, joint, or an element such as "<axis> of joint"; empty for the file
    name: str = ""
    file: Path | None = None
    line: int | None = None

    @classmethod
    def at(cls, cause: str, node: Node, kind: str = "", name: str = "") -> "Place":
        return cls(cause, kind, name, node.file, node.line)

    @classmethod
    def of_element(cls, cause: str, node: Node, owner: Node | None = None) -> "Place":
        """An element, named by the link, joint or body that holds it."""
        if owner is None or not owner.get("name"):
            return cls.at(cause, node, f"<{node.tag}>", node.get("name", ""))
        return cls.at(cause, node, f"<{node.tag}> of {owner.tag}", owner.attrib["name"])

    @classmethod
    def of_part(cls, cause: str, part: Link | Joint) -> "Place":
        if isinstance(part, Link) and part.inside_body:
            return cls(cause, "body", part.inside_body, part.file, part.line)
        kind = "link" if isinstance(part, Link) else "joint"
        return cls(cause, kind, part.name, part.file, part.line)

    @classmethod
    def within(cls, cause: str, part: Link | Joint, file: Document | None, element: str) -> "Place":
        """A link or a joint, at the line of one of its elements if the file is URDF."""
        kind = "link" if isinstance(part, Link) else "joint"
        for node in file.root.children(kind) if file else ():
            if node.get("name") == part.name:
                inner = node.children(element) if element else []
                return cls.at(cause, (inner or [node])[0], kind, part.name)
        return cls.of_part(cause, part)

    @property
    def part(self) -> str:
        return f"{self.kind} {self.name}".strip() or "file"


def subject_of(places: Iterable[Place]) -> str:
    """Such as "links a, b", or "file"."""
    names: dict[str, dict[str, None]] = {}
    for place in places:
        names.setdefault(place.kind, {}).update({place.name: None} if place.name else {})
    parts = []
    for kind, own in names.items():
        label = kind if len(own) < 2 or kind.endswith(">") else f"{kind}s".replace("dys", "dies")
        parts.append(f"{label} {join_names(own, 12)}".strip())
    return "; ".join(parts) or "file"


class Draft:
    """A copy of a document under edit, whose elements are found by those of the original."""

    def __init__(self, original: Document) -> None:
        self.document = original.copy()
        self.root = self.document.root
        copies = self.root.descendants()
        self._twins = dict(zip(original.root.descendants(), copies, strict=True))
        self._parents = {child: node for node in copies for child in node.children("*")}

    def __getitem__(self, original: Node) -> Node:
        return self._twins[original]

    def remove(self, originals: Iterable[Node]) -> None:
        """An element that an earlier edit removed is passed over."""
        for twin in map(self.__getitem__, originals):
            if twin in list(self._parents[twin]):
                self._parents[twin].remove(twin)


@dataclass(frozen=True, eq=False)
class Fix:
    places: tuple[Place, ...]
    edit: Callable[[Draft], None] = lambda _: None
    label: str = ""  # tells it from the other fixes of its cause
    exported: bool = True  # whether `arm-harness export` removes this cause
    broad: bool = False  # it removes a whole element, so any narrower fix is blamed first
    depends_on_geometry: bool = False  # whether its effect can depend on the file's shapes
    rewrites_inertias: bool = False  # it writes inertias that we computed, to our round-off
    regroups: bool = False  # it moves mass between links, or makes the smallest change to one
    adjust_reference: Callable[[Robot], Robot] | None = (
        None  # if it changes the dynamics, does so to ours
    )
    remedy: str = ""  # if not the cause's usual one
    mesh_suffix: str = ""  # of the meshes that it replaces

    @property
    def cause(self) -> str:
        return self.places[0].cause

    @property
    def key(self) -> str:
        """Its name in `harness.working_copy`."""
        return f"{self.cause}: {self.label}" if self.label else self.cause


def removal(place: Place, nodes: Iterable[Node], label: str = "", **traits: bool) -> Fix:
    doomed = list(nodes)
    return Fix((place,), lambda draft: draft.remove(doomed), label, **traits)  # type: ignore[arg-type]


def element_removals(
    cause: str, elements: Iterable[tuple[Node, Node | None]], depends_on_geometry: bool = True
) -> list[Fix]:
    """The last resort: a broad fix for each element, given with its owner, that drops it."""
    counts: dict[str, int] = {}
    fixes = []
    for node, owner in elements:
        place = Place.of_element(cause, node, owner)
        subject = subject_of([place])
        counts[subject] = counts.get(subject, 0) + 1
        label = subject if counts[subject] == 1 else f"{subject}, number {counts[subject]}"
        traits = {"exported": False, "broad": True, "depends_on_geometry": depends_on_geometry}
        fixes.append(removal(place, [node], label, **traits))
    return fixes


# Causes that several formats can have.
CAUSES: dict[str, Cause] = {
    FileCause.FILE_FORM: defect(
        "The engine misreads the file as it is saved: its encoding, header, white space or suffix.",
        "Save it as UTF-8, declaration first, spaces between numbers, with the usual suffix",
    ),
    FileCause.UNSTATED_MASS: defect(
        "The file leaves a mass, centre or inertia to the simulator.", "Write each of the three"
    ),
    FileCause.UNNAMED: defect("The robot has no name, and the engine requires one.", "Give it one"),
    FileCause.PACKAGE_MESH: Cause(
        "The mesh exists, but the engine cannot resolve its package:// or relative path.",
        "Give its path from the file's folder",
    ),
    FileCause.MESH_FORMAT: Cause(
        "The engine does not read meshes of this type.", "Convert them to OBJ"
    ),
    FileCause.GEOMETRY_REFUSED: defect(
        "The engine cannot load this shape or material.", "Correct the element, or remove it"
    ),
    FileCause.EXTENSION_REFUSED: defect(
        "An element that we do not read stops the engine, or changes its dynamics.",
        "Correct the element, or remove it",
    ),
    FileCause.MISSING_MESH: defect(
        "Mesh files were not found, so their shapes are dropped; they carry no mass.",
        "Supply the meshes, or say where they are with --package",
    ),
    FileCause.MISSING_ASSET: defect(
        "Meshes or textures were not found; stand-ins take their place and carry no mass.",
        "Supply the meshes and textures",
    ),
}


def without_mesh_shapes(document: Document) -> Fix:
    """For URDF and SDFormat, where a mesh lies in the <geometry> of its shape."""
    shapes = document.root.children(".//geometry/mesh/../..")
    return removal(Place(FileCause.ANY_MESH), shapes, exported=False, depends_on_geometry=True)


def file_form(document: Document) -> Fix:
    """It needs no edit: with it the copy is saved plainly, and without it as the file was."""
    return Fix((Place(FileCause.FILE_FORM, file=document.path, line=1),), depends_on_geometry=True)
