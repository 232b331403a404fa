"""Expand xacro with the reference implementation, without ROS. Xacro expressions run as Python."""

import contextlib
import io
import re
import threading
import traceback
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.dom import minidom

from harness.errors import InputError, MissingPackageError
from harness.formats.packages import ReadContext
from harness.formats.xml_document import Document, Node, parse, read_document

# Carries each element's place in its source file through the expansion.
_PLACE = "arm_harness_place"
_LOCK = threading.Lock()  # xacro keeps its state in module globals


def is_xacro(document: Document) -> bool:
    """By the name alone: opening a .urdf file must never run code."""
    return ".xacro" in document.path.name.lower()


def expand(document: Document, context: ReadContext) -> Document:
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
        folder = context.package(package, document.path)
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
                str(document.path), mappings={**defaults, **context.xacro_arguments}
            )
            root = parse(dom.documentElement.toxml(), document.path)
        except Exception as error:  # an expression can raise anything
            arguments = xacro.substitution_args_context.get("arg", {})
            raise _explained(error, document, places, arguments) from None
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
    nodes = root.descendants()
    for node in nodes:
        for name in (node.tag, *node.attrib):
            prefix, colon, _ = name.partition(":")
            if colon and prefix not in ("xml", "xmlns") and f"xmlns:{prefix}" not in root.attrib:
                root.set(f"xmlns:{prefix}", f"urn:{prefix}")
        if not node.tag.startswith("xacro:") and node is not root:
            node.set(_PLACE, str(len(places)))
        places.append(node)
    dom = minidom.parseString(ET.tostring(root, encoding="unicode"))
    # xacro refuses a strange attribute on its own elements, so those carry their place as data.
    for node, element in zip(nodes, dom.getElementsByTagName("*"), strict=True):
        element.setUserData(_PLACE, node, _KeepOnClone())
    return dom


class _KeepOnClone:
    """A macro's body is cloned for each call."""

    def handle(self, operation: int, key: str, data: Node, src: Any, dst: Any) -> None:
        dst.setUserData(key, data, self)


def _elements_at_work(error: BaseException) -> list[Node]:
    """The elements that xacro was expanding when it failed, the innermost last."""
    nodes = []
    for frame, _ in traceback.walk_tb(error.__traceback__):
        for name in ("node", "elt"):
            element = frame.f_locals.get(name)
            if (
                isinstance(element, minidom.Element)
                and (node := element.getUserData(_PLACE)) is not None
            ):
                nodes.append(node)
    return nodes


def _arguments_behind(culprit: Node, places: list[Node]) -> list[str]:
    """The arguments that the element uses, itself or through properties and macro parameters."""
    definitions: dict[str, list[str]] = {}
    for node in (node for node in places if node.tag.startswith("xacro:")):
        values = node.attrib
        if node.tag == "xacro:property":
            values = {node.get("name", ""): node.get("value", "")}
        for name, text in values.items():
            definitions.setdefault(name, []).append(text)
    texts = list(culprit.attrib.values())
    for text in texts:  # it grows, and each definition joins it once
        for word in re.findall(r"\w+", " ".join(re.findall(r"\$\{[^}]*", text))):
            texts += definitions.pop(word, [])
    return list(dict.fromkeys(re.findall(r"\$\(arg ([^)\s]+)", " ".join(texts))))


def _explained(
    error: Exception, document: Document, places: list[Node], arguments: dict[str, str]
) -> InputError:
    cause = " ".join(str(error).replace("[Errno 2] ", "").split())
    at_work = _elements_at_work(error)
    if not at_work:
        return InputError.at(document.path, None, f"xacro failed: {cause}")
    culprit = at_work[-1]
    used = [name for name in _arguments_behind(culprit, places) if name in arguments]
    empty = [name for name in used if not arguments[name]]
    quoted = [f"{name}={arguments[name]}" for name in used if str(arguments[name]) in cause]
    hint = ""
    if "Undefined substitution argument" in cause:
        hint = ". Set it with --arg NAME=VALUE"
    elif "Invalid parameter" in cause:
        hint = f". The macro {culprit.tag.removeprefix('xacro:')} has no such parameter"
    elif empty:
        hint = f". The argument {empty[0]} is empty: set it with --arg {empty[0]}=VALUE"
    elif quoted:
        hint = f". It depends on {', '.join(quoted)}: set with --arg NAME=VALUE"
    origin = "" if culprit.file == document.path else f", expanding {document.path}"
    return culprit.error(f"xacro failed at <{culprit.tag}>{origin}: {cause}{hint}")
