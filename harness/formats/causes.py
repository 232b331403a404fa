"""The causes that files of several formats can have. Each format's fixes define the others."""

from collections.abc import Iterable

from harness.causes import examples
from harness.causes.definition import Cause, Kind, define
from harness.errors import join_names

FILE_FORM = define(
    "file-form",
    Kind.DEFECT,
    what="The engine misreads the file as it is saved: its encoding, header, spacing or suffix.",
    why="PyBullet takes numbers with tabs between them for zeros, and gives no error.",
    remedy="Save it as UTF-8, declaration first, spaces between numbers, with the usual suffix",
    example=examples.check(examples.urdf().replace('"0.2 0 0"', '"0.2\t0\t0.1"')),
)
UNNAMED_ROBOT = define(
    "unnamed-robot",
    Kind.DEFECT,
    what="The robot has no name, and the engine requires one.",
    why="The file loads in some engines, and is refused by others.",
    remedy="Give it a name",
    example=examples.check(examples.urdf().replace(' name="pendulum"', "")),
)
PACKAGE_MESH = define(
    "package-mesh",
    Kind.LIMITATION,
    what="The mesh exists, but the engine cannot resolve its package:// or relative path.",
    why="Most files from ROS name their meshes so, and the engine then refuses the whole file.",
    remedy="Give its path from the file's folder",
    example=examples.check(
        examples.urdf(link=examples.mesh("package://kit/arm.obj")),
        "--package kit=parts",
        {"parts/arm.obj": examples.TETRAHEDRON_OBJ},
    ),
)
MESH_FORMAT = define(
    "mesh-format",
    Kind.LIMITATION,
    what="The engine does not read meshes of this type.",
    why="The engine refuses the whole file, although the mesh has no effect on the torques.",
    remedy="Convert them to OBJ",
    detection="The engine runs a copy in which those meshes are replaced or removed.",
    example=examples.check(
        examples.urdf(link=examples.mesh("arm.off")),
        files={"arm.off": "OFF\n3 1 0\n0 0 0\n0.1 0 0\n0 0.1 0\n3 0 1 2\n"},
    ),
)
GEOMETRY_REFUSED = define(
    "geometry-refused",
    Kind.DEFECT,
    what="The engine cannot load this shape or material.",
    why="One bad shape stops the whole file, and the engine's message may not say which.",
    remedy="Correct the element, or remove it",
    detection="Shapes and materials are removed from a copy, to find the fewest that must go.",
    example=examples.check(examples.urdf(link=examples.BOX.replace("0.4 0.1 0.1", "0 0 0"))),
)
EXTENSION_REFUSED = define(
    "extension-refused",
    Kind.DEFECT,
    what="An element that we do not read stops the engine, or changes its dynamics.",
    why="An element that was written for one tool can break the file in another.",
    remedy="Correct the element, or remove it",
    detection="Such elements are removed from a copy, to find the fewest that must go.",
    example=examples.check(examples.urdf(robot='<mujoco><compiler angle="turns"/></mujoco>')),
)
MISSING_MESH = define(
    "missing-mesh",
    Kind.MISSING_FILES,
    what="Meshes were not found, so the engine got a copy without their shapes.",
    why="The engine refuses the file as it is, so the verdict is for that copy. No mass changes.",
    remedy="Supply the meshes, or say where they are with --package",
    example=examples.check(examples.urdf(link=examples.mesh("absent.obj"))),
)

# These two only name a fix, for `harness.working_copy`. No report has them, so they have no entry.
VISUALS = Cause("visuals", Kind.SETUP)  # removed for an engine that would need a display
ANY_MESH = Cause("meshes", Kind.SETUP)  # removed by `export`, to see if they stop an engine


def naming_files(cause: Cause, files: Iterable[str]) -> Cause:
    """Return the cause for missing files, with the first of their names in its sentence."""
    names = dict.fromkeys(file.rstrip("/").rpartition("/")[2] for file in files)
    return cause.reworded(f"{cause.what} Missing: {join_names(names, 1)}.")
