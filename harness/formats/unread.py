"""What a reader skipped: every element and attribute that it did not mark as read."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from harness.errors import join_names
from harness.formats.xml_document import Node
from harness.model.sources import LeftOut


@dataclass(frozen=True)
class Unread:
    """An element, or one attribute of an element, that was not read."""

    node: Node
    ancestors: tuple[Node, ...]  # from the root down
    attribute: str = ""  # empty if the whole element is unread

    def is_inside(self, tags: Iterable[str]) -> bool:
        """Return whether the element or one of its ancestors has one of these tags."""
        return not {node.tag for node in (*self.ancestors, self.node)}.isdisjoint(tags)


def unread_parts(root: Node) -> list[Unread]:
    """Return all that is unread, in file order. An element is read if anything under it is."""
    touched: set[Node] = set()
    for node in reversed(root.descendants()):
        if node.read is not None or not touched.isdisjoint(node):
            touched.add(node)
    unread = []
    pending: list[tuple[Node, tuple[Node, ...]]] = [(root, ())]
    while pending:
        node, ancestors = pending.pop()
        if node not in touched:
            unread.append(Unread(node, ancestors))
            continue
        for attribute in node.attrib:
            if attribute not in (node.read or ()) and attribute.partition(":")[0] != "xmlns":
                unread.append(Unread(node, ancestors, attribute))
        pending += [(child, (*ancestors, node)) for child in reversed(node.children("*"))]
    return unread


def describe_unread(parts: Iterable[Unread], path: Path) -> list[LeftOut]:
    """Describe the unread parts: one item for each tag, and one for each tag's attributes."""
    kinds: dict[tuple[str, bool], list[Unread]] = {}
    for part in parts:
        kinds.setdefault((part.node.tag, bool(part.attribute)), []).append(part)
    items = []
    for (tag, of_attributes), members in kinds.items():
        first = members[0].node
        count = len({part.node for part in members})
        where = f"line {first.line}" if count == 1 else f"{count} places, from line {first.line}"
        if first.file not in (None, path):
            where += f" of {first.file}"
        if of_attributes:
            name = f"{', '.join(dict.fromkeys(part.attribute for part in members))} of <{tag}>"
            contents = ""
        else:
            names = dict.fromkeys(filter(None, (part.node.get("name") for part in members)))
            name = f"<{tag}> {join_names(names, 2)}".rstrip()
            contents = f" with {inner}" if (inner := _inner_tags(members)) else ""
        values = repr([_content(part) for part in members])
        items.append(LeftOut(name, f"{name}{contents} ({where})", values))
    return items


def _content(part: Unread) -> object:
    """Return all that an unread part says, and whose it is, but not where or how it is written."""
    owners = [node.get("name") for node in part.ancestors[1:]]
    if part.attribute:
        return owners, part.node.get("name"), part.attribute, part.node.get(part.attribute)
    nodes = part.node.descendants()
    return owners, [(n.tag, sorted(n.attrib.items()), (n.text or "").split()) for n in nodes]


def _inner_tags(parts: list[Unread]) -> str:
    tags = dict.fromkeys(node.tag for part in parts for node in part.node.descendants()[1:])
    return ", ".join(f"<{tag}>" for tag in tags) if len(tags) <= 4 else ""
