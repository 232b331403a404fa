"""Expand xacro with the reference implementation, without ROS. Xacro expressions run as Python."""

import contextlib
import io
import threading
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.dom import minidom

from harness.errors import InputError, MissingPackageError
from harness.formats.packages import Search
from harness.formats.xml_document import Document, Node, parse, read_document

# Carries each element's place in its source file through the expansion.
_PLACE = "arm_harness_place"
_LOCK = threading.Lock()  # xacro keeps its state in module globals


def is_xacro(document: Document) -> bool:
    """By the name alone: opening a .urdf file must never run code."""
    return ".xacro" in document.path.name.lower()


def expand(document: Document, search: Search) -> Document:
    try:
        import xacro
        import xacro.substitution_args
    except ImportError:
        raise MissingPackageError(
            f"{document.path}: reading xacro needs a package: pip install 'arm-harness[xacro]'"
        ) from None
    places: list[Node] = []
    # xacro reads the root's attributes before its <xacro:arg> elements, which they often use.
    defaults = {
        node.get("name", ""): node.attrib["default"]
        for node in reversed(document.root.children("*"))
        if node.tag == "xacro:arg" and "$" not in node.get("default", "$")
        if any(f"$(arg {node.get('name')})" in text for text in document.root.attrib.values())
    }

    def find(package: str) -> str:
        folder = search.package(package, document.path)
        if folder is None:
            raise InputError(f"package {package!r} not found; give --package {package}=FOLDER")
        return str(folder)

    def read(_: object, filename: str) -> minidom.Document:
        if not Path(filename).is_file():
            xacro.filestack.pop()
            raise xacro.XacroException(f"no such file: {filename}", exc=FileNotFoundError(2, ""))
        return _as_dom(read_document(Path(filename)).root, places)

    with (
        _LOCK,
        _replaced(xacro, "parse", read),
        _replaced(xacro.substitution_args, "_eval_find", find),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        try:
            dom = xacro.process_file(
                str(document.path), mappings={**defaults, **search.xacro_arguments}
            )
            root = parse(dom.documentElement.toxml(), document.path)
        except Exception as error:  # an expression can raise anything
            raise _explained(error, document, xacro.filestack) from None
    for node in [root, *root.children(".//*")]:
        source = places[int(node.attrib.pop(_PLACE))] if _PLACE in node.attrib else None
        if source is not None:
            node.file, node.line = source.file, source.line
    ET.indent(root)
    return Document(document.path, root, generated=True)


@contextlib.contextmanager
def _replaced(module: object, name: str, function: object) -> Iterator[None]:
    """xacro has no hooks for finding packages or reading files, so its functions are swapped."""
    original = getattr(module, name)
    setattr(module, name, function)
    try:
        yield
    finally:
        setattr(module, name, original)


def _as_dom(root: Node, places: list[Node]) -> minidom.Document:
    for node in [root, *root.children(".//*")]:
        for name in (node.tag, *node.attrib):
            prefix, colon, _ = name.partition(":")
            if colon and prefix not in ("xml", "xmlns") and f"xmlns:{prefix}" not in root.attrib:
                root.set(f"xmlns:{prefix}", f"urn:{prefix}")
        if not node.tag.startswith("xacro:") and node is not root:
            node.set(_PLACE, str(len(places)))
            places.append(node)
    return minidom.parseString(ET.tostring(root, encoding="unicode"))


def _explained(error: Exception, document: Document, stack: list[Any] | None) -> InputError:
    cause = " ".join(str(error).replace("[Errno 2] ", "").split())
    inner = f" in {stack[-1]}" if stack and stack[-1] != str(document.path) else ""
    arguments = [
        f"{node.get('name')}={node.get('default', '?')}"
        for node in document.root.iter("xacro:arg")
        if node.get("default") is None or (node.get("default") and node.get("default", "") in cause)
    ]
    hint = f". It depends on {', '.join(arguments)}: set with --arg NAME=VALUE" if arguments else ""
    if "Undefined substitution argument" in cause:
        hint = ". Set it with --arg NAME=VALUE"
    return InputError.at(document.path, None, f"xacro failed{inner}: {cause}{hint}")
