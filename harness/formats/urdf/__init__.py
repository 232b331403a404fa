"""URDF, which is also the stand-in for any format that an engine cannot read."""

from pathlib import Path

from harness.formats.description import Description
from harness.formats.fix import Fix, without_mesh_shapes
from harness.formats.packages import ReadContext, package_name
from harness.formats.spec import Destination, XmlFormatSpec
from harness.formats.urdf.editing import edit_urdf
from harness.formats.urdf.fixes import urdf_fixes
from harness.formats.urdf.joint_fixes import FLOATING_WELDED
from harness.formats.urdf.meshes import mesh_uses
from harness.formats.urdf.reader import read_urdf
from harness.formats.urdf.writer import write_urdf
from harness.formats.written import Written
from harness.formats.xacro import is_xacro
from harness.formats.xml_document import Document
from harness.model.robot import Robot

_XACRO_DEFINITIONS = {"xacro:macro", "xacro:property", "xacro:arg", "xacro:include"}


class Urdf(XmlFormatSpec):
    """Reads, writes and edits URDF, which represents none of the optional features."""

    TITLE = "URDF"
    ROOT_TAG = "robot"
    SUFFIXES = (".urdf", ".xacro")
    EXPORT_SUFFIXES = EXCLUSIVE_SUFFIXES = (".urdf",)
    PATH_ATTRIBUTES = ("filename", "meshdir", "assetdir")
    SHAPES_ARE_OPTIONAL = True

    def read_xml(self, document: Document, context: ReadContext) -> Description:
        return read_urdf(document, context)

    def reason_to_skip(self, document: Document) -> str:
        tags = {str(node.tag) for node in document.root.children("*")}
        if not is_xacro(document):
            return "" if "link" in tags else "a fragment without links"
        builds = any(tag == "link" or tag.startswith("xacro:") for tag in tags - _XACRO_DEFINITIONS)
        only_includes = "xacro:include" in tags and "xacro:macro" not in tags
        return "" if builds or only_includes else "a xacro fragment without links"

    def package_meshes(self, source: Description, context: ReadContext) -> dict[str, Path]:
        uses = mesh_uses(source.xml, context)
        return {use.reference: use.file for use in uses if use.file and package_name(use.reference)}

    def fixes(self, source: Description, context: ReadContext) -> list[Fix]:
        return urdf_fixes(source.xml, source.robot, context)

    def write(self, robot: Robot, destination: Destination) -> Written[str]:
        return write_urdf(robot, destination.path.parent, destination.adapt_urdf)

    def edit(
        self, source: Description, fixed: Robot, destination: Destination
    ) -> list[Written[str]]:
        return edit_urdf(source, destination)  # its fixes include those of the inertias

    def export_obstacles(self, export: Description, is_edit: bool) -> list[Fix]:
        fixes = self.fixes(export, ReadContext())
        removals = (fix for fix in fixes if fix.removes_element or fix.cause == FLOATING_WELDED)
        return [without_mesh_shapes(export.xml), *removals]


SPEC = Urdf()
