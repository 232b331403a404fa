"""Put the model that each <include> names in its place."""

from dataclasses import replace
from pathlib import Path

from harness.errors import InputError
from harness.formats.packages import ReadContext
from harness.formats.sdf.elements import MODEL, add_pose, is_true, read_pose, text
from harness.formats.sdf.resources import PATH_VARIABLES, find_model
from harness.formats.sdf.scopes import MAX_DEPTH, WORLD_FRAME, AbsentInclude, Scope
from harness.formats.sdf.versions import Version, upgrade, version_of
from harness.formats.sdf.writer import write_sdf
from harness.formats.urdf.reader import read_urdf
from harness.formats.xml_document import MAX_ELEMENTS, Document, Node, parse, read_document
from harness.model.sources import LeftOut

_MERGED_TAGS = ("link", "joint", "frame", "model", "include", "plugin", "gripper")


class Expansion:
    """A copy of a file in the latest version's terms, with the models that it includes.

    Every element keeps its own file and line.
    """

    def __init__(self, document: Document, context: ReadContext) -> None:
        self.root = document.root.clone()
        self.versions: dict[Path, Version] = {document.path: version_of(self.root)}
        self.undefined = upgrade(self.root)
        self.from_urdf: dict[Path, tuple[LeftOut, ...]] = {}  # with what each one leaves out
        self._context = context
        self._roots: dict[Path, Node] = {}
        self._size = 0
        for holder in self.root.children("world") + self.root.children("model"):
            self._expand(holder, (document.path,), 0)

    def _expand(self, holder: Node, files: tuple[Path, ...], depth: int) -> None:
        """Expand a world or a model. `files` are those that lead to it, its own file last."""
        if depth > MAX_DEPTH:
            raise holder.error(f"models are nested deeper than the limit of {MAX_DEPTH}")
        children: list[Node] = []
        for child in holder.children("*"):
            if child.tag == "model":
                self._expand(child, files, depth + 1)
            children += (
                self._included(child, holder, files, depth) if child.tag == "include" else [child]
            )
        holder[:] = children

    def _included(
        self, include: Node, holder: Node, files: tuple[Path, ...], depth: int
    ) -> list[Node]:
        """Return the elements that take the place of an <include>."""
        if not (uri := text(include, "uri")):
            return [_absent(include, "an <include> that has no <uri>")]
        try:
            if (path := find_model(uri, files[-1], self._context)) is None:
                return [_absent(include, _not_found(uri))]
            source = self._load(path)
        except InputError as error:
            return [_absent(include, f"{uri}, which cannot be read: {error}")]
        if path.resolve() in map(Path.resolve, files):
            route = " -> ".join(map(str, (*files, path)))
            raise include.error(f"the files include each other in a cycle: {route}")
        self._size += len(source.descendants())
        if self._size > MAX_ELEMENTS:
            raise include.error(f"includes more elements than the limit of {MAX_ELEMENTS:,}")
        model = source.clone()
        if model.tag != "model":  # a light or an actor
            return [model]
        self._expand(model, (*files, path), depth + 1)
        _override(model, include)
        return _merged(model, holder) if is_true(include.get("merge", "")) else [model]

    def _load(self, path: Path) -> Node:
        """Return the model, light or actor of a file."""
        if path not in self._roots:
            document = read_document(path)
            root = self._converted(document) if document.root.tag == "robot" else document.root
            parts = [node for node in root.children("*") if node.tag in ("model", "light", "actor")]
            if root.tag != "sdf" or not parts:
                raise root.error("holds no <model> of its own to include")
            self.versions[path] = version_of(root)
            self.undefined += upgrade(root)
            self._roots[path] = min(parts, key=lambda node: node.tag != "model")
        return self._roots[path]

    def _converted(self, urdf: Document) -> Node:
        """Return a URDF as SDFormat. As in Gazebo, only a joint to `world` holds it in place."""
        robot = read_urdf(urdf, replace(self._context, floating=False)).robot.with_rotors()
        robot = replace(robot, free_root=robot.links[0].name != WORLD_FRAME)
        self.from_urdf[urdf.path] = robot.left_out
        root = parse(write_sdf(robot).text, urdf.path)
        lines = {("link", link.name): link.line for link in robot.links}
        lines |= {("joint", joint.name): joint.line for joint in robot.joints}
        for part in root.children("model") + root.children("model/*"):
            for node in part.descendants():
                node.line = lines.get((part.tag, part.get("name", "")), urdf.root.line)
        return root


def _not_found(uri: str) -> str:
    if uri.startswith(("http://", "https://")):
        return f"{uri}, which is not in Gazebo's Fuel cache. Nothing is downloaded"
    return f"{uri}, which was not found. Say where it is with --package or {PATH_VARIABLES[0]}"


def _absent(include: Node, description: str) -> AbsentInclude:
    absent = AbsentInclude(include.tag, include.attrib)
    absent.extend(include)
    absent.file, absent.line, absent.description = include.file, include.line, description
    absent.name = "" if is_true(include.get("merge", "")) else include.findtext("name", "").strip()
    return absent


def _override(model: Node, include: Node) -> None:
    """Give the model what the <include> says about it."""
    for key in ("name", "placement_frame"):
        if value := text(include, key):
            model.set(key, value)
    if text(include, "placement_frame") and include.find("pose") is None:
        raise include.error("an <include> with a <placement_frame> needs a <pose>")
    for child in include.children("*"):
        if child.tag in ("pose", "static"):
            model.remove_children(child.tag)
        if child.tag not in ("uri", "name", "placement_frame"):
            model.append(child)


def _merged(model: Node, holder: Node) -> list[Node]:
    """Return a model's elements as its holder's own. A new frame stands for the model's frame."""
    scope, (pose, relative_to) = Scope(model), read_pose(model)
    if holder.tag == "world" and (links := model.children("link")):
        raise links[0].error("a model with links of its own cannot be merged into a <world>")
    name = f"_merged__{model.required('name')}__model__"
    frame = Node("frame", {"name": name})
    frame.file, frame.line = model.file, model.line
    if scope.has_links:
        frame.set("attached_to", scope.canonical_name())
    own_frame = WORLD_FRAME if holder.tag == "world" else MODEL
    add_pose(frame, pose @ scope.placement().inverse(), relative_to or own_frame)
    parts = [node for node in model.children("*") if node.tag in _MERGED_TAGS or ":" in node.tag]
    for part in parts:
        if part.tag in ("link", "model"):
            placed = (part.children("pose") or [part.add("pose")])[0]
            placed.set("relative_to", placed.get("relative_to") or MODEL)
        if part.tag == "frame":
            part.set("attached_to", part.get("attached_to") or MODEL)
        # Further within a nested model, the name means that model.
        for node in part.children("pose") if part.tag == "model" else part.descendants():
            for key in ("relative_to", "attached_to", "expressed_in"):
                if node.get(key) == MODEL:
                    node.set(key, name)
            if node.tag in ("parent", "child") and (node.text or "").strip() == MODEL:
                node.text = name
    return [frame, *parts]
