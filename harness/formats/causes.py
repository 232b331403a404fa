"""What in a file can set an engine apart from it. Each format's `CAUSES` has the words."""

from harness.ids import Id


class FileCause(Id):
    """Those of an inertia are `model.regroup.Defect`."""

    FILE_FORM = "file-form"
    UNSTATED_MASS = "unstated-mass"
    UNNAMED = "unnamed-robot"
    PACKAGE_MESH = "package-mesh"
    MESH_FORMAT = "mesh-format"
    GEOMETRY_REFUSED = "geometry-refused"
    EXTENSION_REFUSED = "extension-refused"
    MISSING_MESH = "missing-mesh"
    MISSING_ASSET = "missing-asset"
    MISSING_INERTIAL = "missing-inertial"
    APPROXIMATE_AXES = "approximate-principal-axes"
    NONUNIT_AXIS = "nonunit-axis"
    MISSING_LIMIT = "missing-limit"
    EMPTY_RANGE = "empty-range"
    QUATERNION_ORIGIN = "quaternion-origin"
    REPEATED_ELEMENT = "repeated-element"
    FLOATING_WELDED = "floating-welded"
    INCOMPLETE_ELEMENT = "incomplete-element"
    CONFLICTING_MATERIAL = "conflicting-material"
    MESH_FOLDER = "mesh-folder"
    INCLUDE_IGNORED = "include-ignored"
    DEFAULTS_MISREAD = "defaults-misread"
    SECTION_ORDER = "section-order"
    UNNAMED_BODIES = "unnamed-bodies"
    ORIENTATION_MISREAD = "orientation-misread"
    INERTIA_MISREAD = "inertia-misread"
    JOINT_REFERENCE = "joint-reference"
    SEVERAL_JOINTS = "several-joints"
    ROOT_POSE_DROPPED = "root-pose-dropped"
    SEVERAL_ROOTS = "several-roots"
    GENERATED_BODIES = "generated-bodies"
    # Never a cause: an engine that would need a display is spared them.
    VISUALS = "visuals"
    # Only `export` tries this, to tell whether they are what stops an engine.
    ANY_MESH = "meshes"
