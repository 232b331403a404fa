"""The catalogue of causes. Their ids are stable: users name them in `--allow`."""

from typing import NamedTuple


class Cause(NamedTuple):
    explanation: str
    remedy: str
    exported: bool = False  # whether `arm-harness export` applies the remedy


# What remains once an engine is set up correctly.
FINDINGS = {
    "impossible-inertia": Cause(
        "No real body has this inertia. MuJoCo refuses it; PyBullet replaces it by zero.",
        "Regroup the inertia with its neighbours'",
        True,
    ),
    "massless-link": Cause(
        "A moving link has no mass, or no inertia about some axis, which MuJoCo refuses.",
        "Regroup mass from its neighbours",
        True,
    ),
    "singular-inertia": Cause(
        "A link's inertia is zero about one axis, or under 1e-14, which MuJoCo refuses.",
        "Regroup the inertia with its neighbours'",
        True,
    ),
    "inertia-without-mass": Cause(
        "A link has inertia but no mass, and the engine drops it.",
        "Move the inertia to the link that it is welded to",
        True,
    ),
    "inertia-on-bound": Cause(
        "A flat or thin body lies on the triangle bound, and round-off puts it outside.",
        "Write its principal moments a few units in the last place inside",
        True,
    ),
    "missing-inertial": Cause(
        "A link has no complete <inertial>. PyBullet gives it 1 kg and unit inertia, or refuses.",
        "Write an explicit <inertial>, with zeros if it is massless",
        True,
    ),
    "approximate-principal-axes": Cause(
        "The engine diagonalises an inertia tensor only approximately.",
        "Give the inertia in its principal axes",
        True,
    ),
    "nonunit-axis": Cause(
        "A joint axis is not a unit vector. PyBullet normalises it for inverse dynamics only.",
        "Write a unit axis",
        True,
    ),
    "missing-limit": Cause(
        "A joint lacks the <limit>, or the effort and velocity, that URDF requires.",
        "Write the limit in full, or make the joint continuous",
        True,
    ),
    "empty-range": Cause(
        "A joint's lower limit is not below its upper. PyBullet locks it; MuJoCo leaves it free.",
        "Give it a range, or make it continuous (or fixed, if it is meant to be locked)",
        True,
    ),
    "quaternion-origin": Cause(
        "An <origin> uses quat_xyzw, which the engine does not read.", "Write it as rpy", True
    ),
    "repeated-element": Cause(
        "An element that may appear once is repeated. We read the first.", "Remove the rest", True
    ),
    "unnamed-robot": Cause("The <robot> element has no name.", "Give it one", True),
    "package-mesh": Cause(
        "The mesh exists, but the engine cannot resolve its package:// or relative path.",
        "Give its path from the file's folder",
        True,
    ),
    "mesh-format": Cause(
        "MuJoCo reads only STL, OBJ and MSH meshes.", "Convert the mesh, or drop it"
    ),
    "geometry-refused": Cause(
        "The engine cannot load some visual, collision or material element.",
        "Mend or drop the element that the engine names",
    ),
    "extension-refused": Cause(
        "An element outside the links and joints stops the engine, or changes its dynamics.",
        "Mend or drop the extension element, such as <mujoco> or <gazebo>",
    ),
    "file-form": Cause(
        "The engine misreads the file as it is saved: its encoding, header, white space or suffix.",
        "Save it as UTF-8, declaration first, spaces between numbers, with a lower-case suffix",
        True,
    ),
    "mimic": Cause(
        "MuJoCo enforces <mimic> as a constraint, while PyBullet ignores it.",
        "model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_EQUALITY, and drive both joints",
    ),
    "friction-ignored": Cause(
        "PyBullet ignores the file's joint friction.",
        "p.setJointMotorControl2(body, j, p.VELOCITY_CONTROL, targetVelocity=0, force=friction)",
    ),
    "no-armature": Cause(
        "PyBullet cannot represent armature (reflected motor inertia).",
        "Compare on the variant without armature, robot.without_armature()",
    ),
    "damping-unstable": Cause(
        "PyBullet's joint damping is explicit, and unstable at its default step of 1/240 s.",
        "Use a smaller step",
    ),
    "too-many-joints": Cause(
        "PyBullet's state arrays hold 121 moving joints, and 127 with the fixed ones.",
        "Simulate a part of the robot; the error after is that of the first joints that fit",
    ),
    "heavy-link": Cause(
        "PyBullet's inverse dynamics raises on a very heavy link, from round-off asymmetry.",
        "Divide all masses and inertias by a power of two, and multiply its torques back",
    ),
}

# Where an engine's defaults depart from the file. The remedy is the code that sets it up.
SETUP = {
    "missing-mesh": Cause(
        "Mesh files were not found, so their geometry is dropped; it carries no mass.",
        "# supply the meshes, or drop their <visual> and <collision> elements",
    ),
    "missing-asset": Cause(
        "Meshes or textures were not found; stand-ins take their place and carry no mass.",
        "# supply the meshes and textures",
    ),
    "gravity-off": Cause("Gravity defaults to zero.", "p.setGravity({gravity})"),
    "inertia-recomputed": Cause(
        "Inertia is recomputed from the collision shapes.", "flags=p.URDF_USE_INERTIA_FROM_FILE"
    ),
    "merged-fixed-links": Cause(
        "URDF_MERGE_FIXED_LINKS, if you set it, misplaces mass.",
        "# never pass p.URDF_MERGE_FIXED_LINKS",
    ),
    "velocity-motors": Cause(
        "A velocity motor holds every joint.",
        "for j in range(p.getNumJoints(body)): "
        "p.setJointMotorControl2(body, j, p.VELOCITY_CONTROL, force=0)",
    ),
    "link-damping": Cause(
        "Every link is damped by 0.04 when stepping.",
        "p.changeDynamics(body, -1, linearDamping=0, angularDamping=0)",
    ),
    "speed-clamp": Cause(
        "Joint speed is clamped at 100 rad/s.", "p.changeDynamics(body, -1, maxJointVelocity=1e30)"
    ),
    "rotated-base-gravity": Cause(
        "Inverse dynamics reads gravity in the base's inertial frame, which is rotated here.",
        "# for calculateInverseDynamics only: set gravity to R.T @ g, "
        "R from getBasePositionAndOrientation",
    ),
    "mass-from-geometry": Cause(
        "A link without <inertial> takes mass from its geometry.",
        "spec.compiler.inertiafromgeom = 0",
    ),
    "fused-static-links": Cause(
        "Fusing welded links drops or rounds their inertia.", "spec.compiler.fusestatic = False"
    ),
    "compiler-alters-inertia": Cause(
        "The file's <mujoco> element tells the compiler to change inertias.",
        "c = spec.compiler; c.balanceinertia = c.boundmass = c.boundinertia = 0; "
        "c.settotalmass = -1",
    ),
    "limit-forces": Cause(
        "mj_inverse includes joint-limit forces.", "model.opt.disableflags |= off.mjDSBL_LIMIT"
    ),
    "contact-forces": Cause(
        "mj_inverse and mj_step include contact forces, also between the base and its child.",
        "model.opt.disableflags |= off.mjDSBL_CONTACT",
    ),
    "equality-forces": Cause(
        "Equality constraints add forces.", "model.opt.disableflags |= off.mjDSBL_EQUALITY"
    ),
    "extra-forces": Cause(
        "Actuators, springs, tendons, fluids or gravity compensation add forces.",
        "model.opt.disableflags |= off.mjDSBL_ACTUATION | off.mjDSBL_SPRING; "
        "model.body_gravcomp[:] = 0",
    ),
    "implicit-damping": Cause(
        "The integrator treats damping implicitly, or is not Euler; PyBullet's is explicit Euler.",
        "model.opt.integrator = 0; model.opt.disableflags |= off.mjDSBL_EULERDAMP",
    ),
    "soft-friction": Cause(
        "Joint friction is a soft constraint, which lets light joints slip below its value.",
        "model.dof_solimp[:, :2] = 0.9999; model.dof_solref[:] = -1, -1e9; model.opt.tolerance = 0",
    ),
    "damping-in-inverse": Cause(
        "mj_inverse includes joint damping; other engines' inverse dynamics does not.",
        "# for mj_inverse only: model.opt.disableflags |= off.mjDSBL_DAMPER",
    ),
    "friction-in-inverse": Cause(
        "mj_inverse includes joint friction; other engines' inverse dynamics does not.",
        "# for mj_inverse only: model.opt.disableflags |= off.mjDSBL_FRICTIONLOSS",
    ),
    "joint-order": Cause(
        "Sibling joints are sorted by name.",
        "# index by name: model.joints[model.getJointId(name)].idx_v",
    ),
    "continuous-joint": Cause(
        "A continuous joint takes two positions.", "# pass (cos q, sin q) for a continuous joint"
    ),
}

CAUSES = FINDINGS | SETUP
