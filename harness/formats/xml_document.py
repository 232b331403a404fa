"""XML as people save it, with a line number on every element.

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
from harness.system.files import decode, read_bytes

MAX_NESTING = 480  # MuJoCo's parser stops at 500
MAX_ELEMENTS = 1_000_000
MAX_MAGNITUDE = 1e12  # of a length, mass or inertia; squares of larger ones lose all meaning

DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n'
_DECLARED = re.compile(r"<\?xml\s[^<>]*\?>")
_ENCODING = re.compile(rb"<\?xml\s[^<>]*encoding\s*=\s*[\"']([\w.-]+)")
_COMMENT = re.compile(r"<!--(.*?)(-->|\Z)", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Node(ET.Element):
    """An element that knows where it was written, and which of its attributes have been read.

    `child`, `optional`, `required` and `numbers` count as reading; `get` and `children` only look.
    """

    file: Path | None = None
    line: int | None = None
    read: frozenset[str] | None = None  # None until the element itself is read

    def mark_read(self, *attributes: str) -> None:
        self.read = (self.read or frozenset()).union(attributes)

    def mark_unread(self, *attributes: str) -> None:
        """For values that were read and then not kept."""
        self.read = (self.read or frozenset()).difference(attributes)

    def child(self, tag: str) -> "Node | None":
        node = cast("Node | None", self.find(tag))
        if node is not None:
            node.mark_read()
        return node

    def descendants(self) -> "list[Node]":
        """This element and all under it, in the file's order."""
        return [node for node in self.iter() if isinstance(node, Node)]

    def children(self, path: str) -> "list[Node]":
        """The elements at an ElementTree path, without the comments that * also matches."""
        return [node for node in self.findall(path) if isinstance(node, Node)]

    def add(self, tag: str, text: object = None, /, **attributes: object) -> "Node":
        """Append a child. Numbers are written so that they read back exactly."""
        node = Node(
            tag, {key: written(value) for key, value in attributes.items() if value is not None}
        )
        node.text = None if text is None else written(text)
        self.append(node)
        return node

    def add_comment(self, text: str) -> None:
        self.append(ET.Comment(f" {_without_double_dashes(text)} "))

    def clone(self) -> "Node":
        twin = Node(self.tag, dict(self.attrib))
        twin.text, twin.tail, twin.file, twin.line = self.text, self.tail, self.file, self.line
        for child in self:
            twin.append(child.clone() if isinstance(child, Node) else child)
        return twin

    def error(self, cause: str) -> InputError:
        return InputError.at(self.file, self.line, cause)

    def optional(self, attribute: str) -> str:
        self.mark_read(attribute)
        return self.get(attribute, "")

    def required(self, attribute: str) -> str:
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
        if default is not None and attribute not in self.attrib:
            return list(default)
        text = self.required(attribute)
        return self._parsed(text, f"<{self.tag} {attribute}={text[:60]!r}>", count, bounded)

    def text_numbers(self, count: int, bounded: bool = True) -> list[float]:
        text = (self.text or "").strip()
        return self._parsed(text, f"<{self.tag}> {text[:60]!r}", count, bounded)

    def _parsed(self, text: str, where: str, count: int, bounded: bool) -> list[float]:
        words = text.split()
        if "${" in text or "$(" in text:
            raise self.error(
                f"{where} holds an unexpanded xacro expression; only .xacro files are expanded"
            )
        for word in words:
            if _NUMBER.fullmatch(word) or (not bounded and word.lower().lstrip("+-") == "inf"):
                continue
            if "," in word:
                raise self.error(f"{where} holds a comma; write decimal points, and spaces between")
            raise self.error(f"{where}: {word[:30]!r} is not a finite number")
        if len(words) != count:
            raise self.error(f"{where} needs {count} number(s), not {len(words)}")
        values = [float(word) for word in words]
        if bounded and max(map(abs, values)) > MAX_MAGNITUDE:
            raise self.error(f"{where} is larger than the limit of {MAX_MAGNITUDE:g}")
        return values

    def number(self, attribute: str, default: float | None = None, bounded: bool = True) -> float:
        return self.numbers(attribute, 1, None if default is None else [default], bounded)[0]


def written(value: Any) -> str:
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
    path: Path
    root: Node
    encoding: str = "utf-8"
    prolog: str = DECLARATION  # all before the root element, with any byte-order mark
    padding: str = ""  # NUL bytes after the root element
    generated: bool = False  # whether the file at `path` holds something else

    def copy(self) -> "Document":
        return replace(self, root=self.root.clone())

    def text(self) -> str:
        """Plain XML, to be saved as UTF-8. Comments above the root, such as a licence, are kept."""
        comments = (match[1] for match in _COMMENT.finditer(self.prolog))
        header = "".join(f"<!--{_without_double_dashes(comment)}-->\n" for comment in comments)
        return DECLARATION + header + ET.tostring(self.root, encoding="unicode") + "\n"

    def as_saved(self) -> bytes:
        """The current tree, in the encoding and wrapping of the original file."""
        text = self.prolog + ET.tostring(self.root, encoding="unicode") + "\n" + self.padding
        return text.encode(self.encoding, errors="xmlcharrefreplace")


def indented(root: Node) -> str:
    ET.indent(root)
    return Document(Path(), root).text()


def read_document(path: Path) -> Document:
    data = read_bytes(path)
    declared = _ENCODING.search(data[:4096])
    text, encoding = decode(data, path, declared[1].decode() if declared else None)
    body = text.rstrip("\0\x1a \t\r\n")
    start = re.match(r"(?:[^<]|<!--.*?-->|<[?!][^>]*>)*+", text, re.DOTALL)
    prolog = text[: start.end()] if start else ""
    root = parse(body.lstrip("\ufeff"), path)
    return Document(path, root, encoding, prolog, text[len(body) :].strip())


def parse(text: str, path: Path) -> Node:
    # The engines' parsers allow a late declaration and dashes in comments; expat does not.
    text = _DECLARED.sub(lambda match: "\n" * match[0].count("\n"), text, count=1)
    text = _COMMENT.sub(lambda match: f"<!--{_without_double_dashes(match[1])}{match[2]}", text)
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    builder = ET.TreeBuilder(element_factory=Node, insert_comments=True)
    depth = count = 0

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

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.CommentHandler = builder.data, builder.comment
    parser.EntityDeclHandler = lambda *_: refuse("declares an XML entity; none is expanded")
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = f"is not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError.at(path, error.lineno, cause) from None
    return cast(Node, builder.close())
