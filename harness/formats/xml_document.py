"""Read and write XML, with a line number on every element and tolerance for common flaws.

This drives expat directly, since the ready-made safe parsers keep no line numbers and reject
undeclared prefixes. Entities are refused, never expanded.
"""

import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast
from xml.parsers import expat

from harness.errors import InputError
from harness.formats.numerals import DECIMAL
from harness.system.files import decode, read_bytes

MAX_NESTING = 480  # MuJoCo's parser stops at 500
MAX_ELEMENTS = 1_000_000
MAX_MAGNITUDE = 1e12  # of a length, mass or inertia; squares of larger ones lose all meaning

DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n'
_DECLARED = re.compile(r"<\?xml\s[^<>]*\?>")
_ENCODING = re.compile(rb"<\?xml\s[^<>]*encoding\s*=\s*[\"']([\w.-]+)")
_COMMENT = re.compile(r"<!--(.*?)(-->|\Z)", re.DOTALL)


class Node(ET.Element):
    """An element that knows its file and line, and which of its attributes have been read.

    `child`, `optional`, `required` and `numbers` mark what they return as read. `get` and
    `children` do not.
    """

    file: Path | None = None
    line: int | None = None
    read: frozenset[str] | None = None  # None until the element itself is read

    def mark_read(self, *attributes: str) -> None:
        """Record that this element, and these attributes of it, were read."""
        self.read = (self.read or frozenset()).union(attributes)

    def mark_unread(self, *attributes: str) -> None:
        """Record that these attributes were read but their values were not kept."""
        self.read = (self.read or frozenset()).difference(attributes)

    def child(self, tag: str) -> "Node | None":
        """Return the first child with this tag, if any, and mark it as read."""
        node = cast("Node | None", self.find(tag))
        if node is not None:
            node.mark_read()
        return node

    def descendants(self) -> "list[Node]":
        """Return this element and all under it, in file order."""
        return [node for node in self.iter() if isinstance(node, Node)]

    def children(self, path: str) -> "list[Node]":
        """Return the elements at an ElementTree path, without the comments that * also matches."""
        return [node for node in self.findall(path) if isinstance(node, Node)]

    def named_children(self, tag: str) -> "dict[str, Node]":
        """Return the children with this tag by name. Raise if a name is missing or repeated."""
        nodes: dict[str, Node] = {}
        for node in self.children(tag):
            name = node.required("name")
            if (first := nodes.setdefault(name, node)) is not node:
                raise node.error(f"duplicate {tag} name {name!r}, first used on line {first.line}")
        return nodes

    def remove_children(self, tag: str) -> None:
        """Remove every child with this tag."""
        self[:] = [child for child in self if child.tag != tag]

    def add(self, tag: str, text: object = None, /, **attributes: object) -> "Node":
        """Append a child. Numbers are written so that they read back exactly."""
        node = Node(
            tag, {key: written(value) for key, value in attributes.items() if value is not None}
        )
        node.text = None if text is None else written(text)
        self.append(node)
        return node

    def add_comment(self, text: str) -> None:
        """Append a comment."""
        self.append(ET.Comment(f" {_without_double_dashes(text)} "))

    def clone(self) -> "Node":
        """Return a deep copy in which nothing is marked as read."""
        copy = Node(self.tag, dict(self.attrib))
        copy.text, copy.tail, copy.file, copy.line = self.text, self.tail, self.file, self.line
        for child in self:
            copy.append(child.clone() if isinstance(child, Node) else child)
        return copy

    def error(self, cause: str) -> InputError:
        """Return an error that points to this element's file and line."""
        return InputError.at(self.file, self.line, cause)

    def optional(self, attribute: str) -> str:
        """Return the attribute, or "" if it is absent."""
        self.mark_read(attribute)
        return self.get(attribute, "")

    def required(self, attribute: str) -> str:
        """Return the attribute. Raise if it is absent or empty."""
        if not self.optional(attribute):
            raise self.error(f"<{self.tag}> needs a {attribute!r} attribute")
        return self.attrib[attribute]

    def numbers(
        self,
        attribute: str,
        count: int,
        default: Iterable[float] | None = None,
        bounded: bool = True,
    ) -> list[float]:
        """Return the attribute as `count` numbers. It is required unless there is a default.

        Infinite and huge values are refused unless `bounded` is false.
        """
        if default is not None and attribute not in self.attrib:
            return list(default)
        text = self.required(attribute)
        return self._parsed(text, f"<{self.tag} {attribute}={text[:60]!r}>", count, bounded)

    def text_numbers(self, count: int, bounded: bool = True) -> list[float]:
        """Return the element's text as `count` numbers."""
        text = (self.text or "").strip()
        return self._parsed(text, f"<{self.tag}> {text[:60]!r}", count, bounded)

    def _parsed(self, text: str, where: str, count: int, bounded: bool) -> list[float]:
        tokens = text.split()
        if "${" in text or "$(" in text:
            raise self.error(
                f"{where} holds an unexpanded xacro expression; only .xacro files are expanded"
            )
        for token in tokens:
            if DECIMAL.fullmatch(token) or (not bounded and token.lower().lstrip("+-") == "inf"):
                continue
            if "," in token:
                raise self.error(f"{where} holds a comma; write decimal points, and spaces between")
            raise self.error(f"{where}: {token[:30]!r} is not a finite number")
        if len(tokens) != count:
            raise self.error(f"{where} needs {count} number(s), not {len(tokens)}")
        values = [float(token) for token in tokens]
        if bounded and max(map(abs, values)) > MAX_MAGNITUDE:
            raise self.error(f"{where} is larger than the limit of {MAX_MAGNITUDE:g}")
        return values

    def number(self, attribute: str, default: float | None = None, bounded: bool = True) -> float:
        """Return the attribute as one number; see `numbers`."""
        return self.numbers(attribute, 1, None if default is None else [default], bounded)[0]


def written(value: Any) -> str:
    """Return a string, a number or a sequence of numbers as text that reads back exactly."""
    if isinstance(value, str):
        return value
    if isinstance(value, Iterable):
        return " ".join(map(written, value))
    number = float(value) + 0.0
    return str(int(number)) if math.isfinite(number) and number.is_integer() else repr(number)


def _without_double_dashes(text: str) -> str:
    return re.sub(r"-(?=-|\Z)", "- ", text)


@dataclass(frozen=True)
class Document:
    """An XML file's tree, and how the file was saved."""

    path: Path
    root: Node
    encoding: str = "utf-8"
    prolog: str = DECLARATION  # all before the root element, with any byte-order mark
    padding: str = ""  # NUL bytes after the root element
    generated: bool = (
        False  # whether the tree was generated, and so differs from the file at `path`
    )
    how_generated: str = "the xacro is expanded"

    def copy(self) -> "Document":
        """Return a copy with its own tree."""
        return replace(self, root=self.root.clone())

    def text(self) -> str:
        """Return plain XML, to save as UTF-8. Comments above the root, such as a licence, stay."""
        comments = (match[1] for match in _COMMENT.finditer(self.prolog))
        header = "".join(f"<!--{_without_double_dashes(comment)}-->\n" for comment in comments)
        return DECLARATION + header + ET.tostring(self.root, encoding="unicode") + "\n"

    def as_saved(self) -> bytes:
        """Return the current tree with the encoding, header and padding of the original file."""
        text = self.prolog + ET.tostring(self.root, encoding="unicode") + "\n" + self.padding
        return text.encode(self.encoding, errors="xmlcharrefreplace")


def indented(document: Document) -> str:
    """Indent the document's tree in place, and return its text."""
    ET.indent(document.root)
    return document.text()


def read_document(path: Path) -> Document:
    """Read an XML file in any encoding."""
    data = read_bytes(path)
    declared = _ENCODING.search(data[:4096])
    text, encoding = decode(data, path, declared[1].decode() if declared else None)
    body = text.rstrip("\0\x1a \t\r\n")
    start = re.match(r"(?:[^<]|<!--.*?-->|<[?!][^>]*>)*+", text, re.DOTALL)
    prolog = text[: start.end()] if start else ""
    root = parse(body.lstrip("\ufeff"), path)
    return Document(path, root, encoding, prolog, text[len(body) :].strip())


def parse(text: str, path: Path) -> Node:
    """Parse XML text, and return its root. `path` is recorded in each element and in errors."""
    # The engines' parsers allow a late declaration and dashes in comments; expat does not.
    text = _DECLARED.sub(lambda match: "\n" * match[0].count("\n"), text, count=1)
    text = _COMMENT.sub(lambda match: f"<!--{_without_double_dashes(match[1])}{match[2]}", text)
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    builder = ET.TreeBuilder(element_factory=Node, insert_comments=True)
    depth = count = 0
    trailing_comments = []

    def refuse(cause: str) -> None:
        raise InputError.at(path, parser.CurrentLineNumber, cause)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > MAX_NESTING:
            refuse(f"elements are nested deeper than the limit of {MAX_NESTING}")
        if count > MAX_ELEMENTS:
            refuse(f"holds more elements than the limit of {MAX_ELEMENTS:,}")
        node = cast(Node, builder.start(tag, attributes))
        node.file, node.line = path, parser.CurrentLineNumber

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def comment(text: str) -> None:
        node = builder.comment(text)
        if count and not depth:
            trailing_comments.append(node)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.CommentHandler = builder.data, comment
    parser.EntityDeclHandler = lambda *_: refuse("declares an XML entity; none is expanded")
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = f"is not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError.at(path, error.lineno, cause) from None
    root = cast(Node, builder.close())
    root.extend(trailing_comments)  # so that an edited copy keeps them
    return root
