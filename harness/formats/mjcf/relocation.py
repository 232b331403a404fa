"""A user's MJCF model, ready to be saved in another folder."""

import xml.etree.ElementTree as ET
from pathlib import Path

from harness.formats.mjcf.assembly import asset_files, asset_folders, exists
from harness.formats.written import mesh_reference
from harness.formats.xml_document import Document


def relocated(whole: Document, folder: Path) -> tuple[str, list[str]]:
    """The text of an assembled document with each file named from `folder`, and what changed."""
    copy = whole.copy()
    changes = []
    for model in copy.root.children("asset/model"):
        model[:] = []  # it stays a file of its own
        model.set("file", mesh_reference(model.get("file", ""), folder))
    if included := {node.file for node in copy.root.descendants()} - {whole.path}:
        changes.append(f"the {len(included)} included file(s) are now part of this one")
    folders = asset_folders(copy.root)
    assets = list(asset_files(copy.root))
    for node, attribute in assets:
        name = node.attrib[attribute]
        if not exists(name) and "://" not in name:
            name = Path(folders[node.tag], name).as_posix()
        node.set(attribute, mesh_reference(name, folder))
    for compiler in copy.root.children("compiler"):
        for option in ("meshdir", "texturedir", "assetdir", "strippath"):
            compiler.attrib.pop(option, None)
    if assets:
        changes.append("the paths of meshes and textures now start from the output's folder")
    ET.indent(copy.root)
    return copy.text(), changes
