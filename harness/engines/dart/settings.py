"""The code that loads a file into DART. It leaves the skeleton as `model`, in a `world`."""

from harness.engines import forces
from harness.engines.causes import EngineCause
from harness.engines.setting import Kind, ModelFile, Setting, Stage, Use, all_but, isolating, step
from harness.model.robot import STANDARD_GRAVITY

_LOADER = step(
    """
    import os
    import dartpy
    loader, options = dartpy.utils.DartLoader(), dartpy.utils.DartLoaderOptions()
    """
)
FIXED_ROOT = Setting(
    "root-floats",
    "A root link floats, unless it is named world.",
    "options.mDefaultRootJointType = dartpy.utils.DartLoaderRootJointType.FIXED",
)
PACKAGES = Setting(
    EngineCause.PACKAGE_MAP,
    "It finds only the packages that it is told of.",
    """
    for name, folder in $packages.items():
        loader.addPackageDirectory(name, folder)
    """,
    depends_on_geometry=True,
)
_LOAD = step(
    """
    loader.setOptions(options)
    model = loader.parseSkeleton(os.path.abspath($variable))
    if model is None:
        raise ValueError("it cannot load the file")
    world = dartpy.simulation.World()
    world.addSkeleton(model)
    joints = [model.getJoint(name) for name in $names]  # in the file's order, which is not its own
    for joint in joints:
        joint.setLimitEnforcement(True)
    """
)
GRAVITY = Setting(
    EngineCause.GRAVITY_DEFAULT,
    "It assumes 9.81 m/s^2 along -z, whatever the file says.",
    "world.setGravity($gravity)",
)
_INDEPENDENT = """
    for joint in joints:
        joint.setActuatorType(dartpy.dynamics.ActuatorType.FORCE)
"""
UNCOUPLED = Setting(EngineCause.MIMIC, "", _INDEPENDENT, use=Use.REMEDY)
BASE_VELOCITY = Setting(
    EngineCause.BASE_VELOCITY,
    "A free joint's speeds are angular first, then linear, both in the world's axes.",
    """
    def base_velocity(rotation, linear, angular):
        return numpy.concatenate([angular, linear])
    """,
)
LIMITS = Setting(
    EngineCause.LIMIT_FORCES,
    "Stepping includes joint-limit forces.",
    """
    for joint in joints:
        joint.setLimitEnforcement(False)
    """,
    Kind.ISOLATION,
    stages=all_but(Stage.LIMITS),
)

ALL = (
    *(FIXED_ROOT, PACKAGES, GRAVITY, UNCOUPLED, BASE_VELOCITY, LIMITS),
    *(forces.ACTUATORS, forces.SPRINGS),
)


def settings_for(file: ModelFile) -> list[Setting]:
    robot = file.robot
    settings = [_LOADER, *([] if robot.free_root else [FIXED_ROOT])]
    if file.packages:
        folders = {name: str(folder) for name, folder in file.packages.items()}
        settings.append(PACKAGES.bound(packages=folders))
    settings.append(_LOAD.spliced(variable=file.variable, names=ascii(robot.joint_names)))
    if robot.gravity != STANDARD_GRAVITY:
        settings.append(GRAVITY.bound(gravity=robot.gravity))
    settings += [UNCOUPLED, *([BASE_VELOCITY] if robot.floating_links else [])]
    settings += [*forces.actuator_setting(robot), forces.SPRINGS, LIMITS]
    return settings + ([isolating(_INDEPENDENT, Stage.RIGID)] if robot.has_couplings else [])
