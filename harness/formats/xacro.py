"""Expand xacro with the reference implementation, without ROS.

Xacro is a preprocessor for any XML format. Its expressions run as Python.
"""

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
    """Return whether the file's name says xacro. Opening a .urdf file must never run code."""
    return ".xacro" in document.path.name.lower()


def included_by_xacro(document: Document, folder: Path) -> Iterator[Path]:
    """Yield the files that <xacro:include> names, as far as is known without expanding it.

    `folder` stands in for a package that is not found.
    """
    for node in document.root.descendants():
        if node.tag == "xacro:include":
            name = node.get("filename", "")
            if packaged := re.fullmatch(r"\$\(find ([^)]+)\)/(.*)", name):
                yield (ReadContext().package(packaged[1], document.path) or folder) / packaged[2]
            else:
                yield document.path.parent / name


def expand(document: Document, context: ReadContext) -> Document:
    """Return the expanded document, in which each element keeps its source file and line."""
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
            raise xacro.XacroException(exc=FileNotFoundError(2, "", filename))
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
            values = xacro.substitution_args_context.get("arg", {})
            arguments = {name: str(value) for name, value in values.items()}
            raise _input_error(error, document, places, arguments) from None
    for node in [root, *root.children(".//*")]:
        source = places[int(node.attrib.pop(_PLACE))] if _PLACE in node.attrib else None
        if source is not None:
            node.file, node.line = source.file, source.line
    ET.indent(root)
    return Document(document.path, root, generated=True)


@contextlib.contextmanager
def _replaced(module: object, name: str, function: object) -> Iterator[None]:
    """Replace a function temporarily, since xacro has no hooks to find packages or read files."""
    original = getattr(module, name)
    setattr(module, name, function)
    try:
        yield
    finally:
        setattr(module, name, original)


def _as_dom(root: Node, places: list[Node]) -> minidom.Document:
    """Convert a tree for xacro. Its elements are appended to `places`, and tagged by index."""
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
    # xacro refuses unknown attributes on its own elements, so the place is also kept as user data.
    for node, element in zip(nodes, dom.getElementsByTagName("*"), strict=True):
        element.setUserData(_PLACE, node, _KeepOnClone())
    return dom


class _KeepOnClone:
    """Copies an element's place to its clones, since a macro's body is cloned for each call."""

    def handle(self, operation: int, key: str, data: Node, src: Any, dst: Any) -> None:
        """Give a clone its original's place. minidom calls this."""
        dst.setUserData(key, data, self)


def _elements_being_expanded(error: BaseException) -> list[Node]:
    """Return the elements that xacro was expanding when it failed, the innermost last."""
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


def _arguments_used(culprit: Node, places: list[Node]) -> list[str]:
    """Return the arguments that an element uses, directly or through properties and macros."""
    definitions: dict[str, list[str]] = {}
    for node in (node for node in places if node.tag.startswith("xacro:")):
        values = node.attrib
        if node.tag == "xacro:property":
            values = {node.get("name", ""): node.get("value", "")}
        for name, text in values.items():
            definitions.setdefault(name, []).append(text)
    texts = list(culprit.attrib.values())
    for text in texts:  # it grows, and each definition joins it once
        for identifier in re.findall(r"\w+", " ".join(re.findall(r"\$\{[^}]*", text))):
            texts += definitions.pop(identifier, [])
    return list(dict.fromkeys(re.findall(r"\$\(arg ([^)\s]+)", " ".join(texts))))


def _input_error(
    error: Exception, document: Document, places: list[Node], arguments: dict[str, str]
) -> InputError:
    """Return xacro's error as one sentence, with the file and line of the element at fault."""
    import xacro

    culprit = [document.root, *_elements_being_expanded(error)][-1]
    expression = ""
    # Each wrapper repeats the message of the error inside it, so only the innermost is shown.
    while isinstance(error, xacro.XacroException) and error.exc is not None:
        expression = " ".join((error.suffix or expression).split())
        error = error.exc
    if isinstance(error, InputError) and error.where:  # an included file is not valid XML
        return error
    # A SyntaxError's own text has a line number, which is not the file's.
    message = error.msg if isinstance(error, SyntaxError) else str(error)
    cause = " ".join(message.split()).rstrip(".")
    if isinstance(error, xacro.substitution_args.ArgException):
        cause = f"the argument {cause} has no value; set it with --arg {cause}=VALUE"

    elif cause.startswith("Invalid parameter"):  # xacro has no class for this error
        cause += f"; the macro {culprit.tag.removeprefix('xacro:')} has no such parameter"
    else:
        if isinstance(error, FileNotFoundError):
            cause = f"the file {error.filename} does not exist"
        cause = f"{cause} {expression}".strip()
        used = [name for name in _arguments_used(culprit, places) if name in arguments]
        if empty := [name for name in used if not arguments[name]]:
            cause += f"; the argument {empty[0]} is empty: set it with --arg {empty[0]}=VALUE"
        elif given := [f"{name}={arguments[name]}" for name in used if arguments[name] in cause]:
            cause += f"; it depends on {', '.join(given)}, which --arg NAME=VALUE sets"
    origin = "" if culprit.file == document.path else f", expanding {document.path}"
    return culprit.error(f"xacro failed at <{culprit.tag}>{origin}: {cause}")
