"""Export an MJCF model as an edit of the user's file, so that everything else in it is kept."""

from pathlib import Path

from harness.formats.mjcf.assembly import asset_files, asset_folders, exists
from harness.formats.written import PATHS_CHANGED, Written, mesh_reference
from harness.formats.xml_document import Document, indented


def edit_mjcf(merged: Document, folder: Path) -> Written[str]:
    """Return the text of a merged document, with every path relative to `folder`."""
    copy = merged.copy()
    changes = []
    for model in copy.root.children("asset/model"):
        model[:] = []  # an attached model stays in its own file
        model.set("file", mesh_reference(model.get("file", ""), folder))
    if included := {node.file for node in copy.root.descendants()} - {merged.path}:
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
    is_moved = folder.resolve() != merged.path.resolve().parent
    if assets and (is_moved or included or any(folders.values())):
        changes.append(PATHS_CHANGED)
    return Written(indented(copy), [], changes)
