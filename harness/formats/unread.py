"""What a reader passed over: every element and attribute that it did not mark as read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from harness.errors import join_names
from harness.formats.xml_document import Node


@dataclass(frozen=True)
class Unread:
    node: Node
    ancestors: tuple[Node, ...]  # from the root down
    attribute: str = ""  # empty if the whole element is unread

    def lies_in(self, tags: Iterable[str]) -> bool:
        return not {node.tag for node in (*self.ancestors, self.node)}.isdisjoint(tags)


def unread_parts(root: Node) -> list[Unread]:
    """In the file's order. An element counts as read if anything under it is."""
    touched: set[Node] = set()
    for node in reversed(root.descendants()):
        if node.read is not None or not touched.isdisjoint(node):
            touched.add(node)
    return list(_unread_under(root, touched))


def _unread_under(root: Node, touched: set[Node]) -> Iterator[Unread]:
    pending: list[tuple[Node, tuple[Node, ...]]] = [(root, ())]
    while pending:
        node, ancestors = pending.pop()
        if node not in touched:
            yield Unread(node, ancestors)
            continue
        for attribute in node.attrib:
            if attribute not in (node.read or ()) and attribute.partition(":")[0] != "xmlns":
                yield Unread(node, ancestors, attribute)
        pending += [(child, (*ancestors, node)) for child in reversed(node.children("*"))]


def described(parts: Iterable[Unread], path: Path) -> list[str]:
    """A line for each kind of element, and one for each kind's attributes."""
    kinds: dict[tuple[str, bool], list[Unread]] = {}
    for part in parts:
        kinds.setdefault((part.node.tag, bool(part.attribute)), []).append(part)
    lines = []
    for (tag, of_attributes), members in kinds.items():
        first = members[0].node
        count = len({part.node for part in members})
        where = f"line {first.line}" if count == 1 else f"{count} places, from line {first.line}"
        if first.file not in (None, path):
            where += f" of {first.file}"
        what = f"<{tag}>"
        if of_attributes:
            what = f"{', '.join(dict.fromkeys(part.attribute for part in members))} of {what}"
        else:
            names = dict.fromkeys(filter(None, (part.node.get("name") for part in members)))
            inner = _inner_tags(members)
            what = f"{what} {join_names(names, 2)}".rstrip() + (f" with {inner}" if inner else "")
        lines.append(f"{what} ({where})")
    return lines


def _inner_tags(parts: list[Unread]) -> str:
    tags = dict.fromkeys(node.tag for part in parts for node in part.node.descendants()[1:])
    return ", ".join(f"<{tag}>" for tag in tags) if len(tags) <= 4 else ""
