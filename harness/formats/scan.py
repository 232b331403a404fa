"""Which files of a folder are robots."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from harness.errors import HarnessError, MissingPackageError
from harness.formats.packages import ReadContext
from harness.formats.reading import SUFFIXES
from harness.formats.sdf.reader import why_not_one_model
from harness.formats.usd.joints import is_joint
from harness.formats.usd.stage import SUFFIXES as USD_SUFFIXES
from harness.formats.usd.stage import Prim, Stage
from harness.formats.xacro import is_xacro
from harness.formats.xml_document import Document, read_document
from harness.system.files import read_text

_ROBOT_TAG = re.compile(r"<\s*(robot|mujoco)[\s>]")


def scan(folder: Path, expand_xacro: bool) -> tuple[list[Path], list[str]]:
    return sift(_candidates(folder), folder, expand_xacro)


def sift(paths: Iterable[Path], folder: Path, expand_xacro: bool) -> tuple[list[Path], list[str]]:
    """The robot files, and a note for each file passed over. A damaged robot file is kept."""
    reasons: dict[Path, str] = {}
    included: set[Path] = set()
    for path in paths:
        try:
            if path.suffix.lower() == ".toml":
                is_arm = re.search(
                    r"^\s*(\[\[\s*link\s*\]\]|convention\s*=)", read_text(path), re.M
                )
                reasons[path] = "" if is_arm else "not an arm TOML file"
                continue
            if path.suffix.lower() in USD_SUFFIXES:
                stage = Stage(path)
                reasons[path] = "" if any(map(_moves, stage.prims.values())) else "no moving joint"
                included.update({layer.resolve() for layer in stage.layers} - {path.resolve()})
                continue
            document = read_document(path)
            reasons[path] = _reason_to_pass(document, expand_xacro)
            included.update(_includes(document, folder))
        except MissingPackageError:
            reasons[path] = "USD needs the usd extra"
        except HarnessError:
            reasons[path] = "not a robot file" if _is_other_xml(path) else ""
    for path, reason in reasons.items():
        if not reason and path.resolve() in included:
            reasons[path] = "included by another file; name it to check it alone"
    notes = [f"{path}: {reason}" for path, reason in reasons.items() if reason]
    return [path for path, reason in reasons.items() if not reason], notes


def _moves(prim: Prim) -> bool:
    return is_joint(prim) and prim.type != "PhysicsFixedJoint"


def _candidates(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        paths = (Path(parent, name) for name in sorted(files) if not name.startswith("."))
        yield from (path for path in paths if path.suffix.lower() in SUFFIXES)


def _is_other_xml(path: Path) -> bool:
    try:
        return path.suffix.lower() == ".xml" and not _ROBOT_TAG.search(read_text(path))
    except HarnessError:
        return False


def _reason_to_pass(document: Document, expand_xacro: bool) -> str:
    root = document.root
    if root.tag == "sdf":
        if refusal := why_not_one_model(root):
            return refusal[1]
        moving = any(node.get("type") != "fixed" for node in root.children(".//model/joint"))
        return "" if moving else "no moving joint"
    if root.tag not in ("robot", "mujoco"):
        return "" if document.path.suffix.lower() == ".urdf" else f"not a robot file (<{root.tag}>)"
    tags = {str(node.tag) for node in root.children("*")}
    if root.tag == "mujoco":
        return "" if tags & {"worldbody", "include"} else "a fragment without bodies"
    if not is_xacro(document):
        return "" if "link" in tags else "a fragment without links"
    definitions = {f"xacro:{name}" for name in ("macro", "property", "arg", "include")}
    builds = any(tag == "link" or tag.startswith("xacro:") for tag in tags - definitions)
    if not builds and ("xacro:macro" in tags or "xacro:include" not in tags):
        return "a xacro fragment without links"
    return "" if expand_xacro else "xacro can run code; expand it with --xacro, or name the file"


def _includes(document: Document, folder: Path) -> Iterator[Path]:
    for node in document.root.children(".//*"):
        if node.tag == "include":
            yield (document.path.parent / node.get("file", "")).resolve()
        elif node.tag == "xacro:include":
            name = node.get("filename", "")
            if packaged := re.fullmatch(r"\$\(find ([^)]+)\)/(.*)", name):
                found = ReadContext().package(packaged[1], document.path)
                yield ((found or folder) / packaged[2]).resolve()
            else:
                yield (document.path.parent / name).resolve()
