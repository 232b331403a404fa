"""Build the figures of the validation cases."""

from collections.abc import Mapping

import numpy as np

from harness.cases import servo
from harness.cases.inertia_figure import upward
from harness.cases.round_trip import RECOVERED
from harness.cases.study import Curve, Study
from harness.model.placeholder_shapes import with_placeholder_shapes
from harness.model.robot import Robot
from harness.results.figures import Face, Figure, Panel, Series

MAX_JOINTS_SHOWN = 8


_TORQUES = {
    "torque, thesis motion": "thesis-torques",
    "torque, fast motion": "fast-torques",
    "torque, your motion": "motion-torques",
    servo.TORQUE: "servo-torques",
}
# These show each joint's error. The others show the largest, as each panel takes time to draw.
_ERRORS_BY_JOINT = ("thesis-torques", "motion-torques")
_ROLLOUTS = {RECOVERED: "round trip", "free fall": "free fall", "tracking": "tracking"}
_ROLLOUTS[servo.ANGLES] = "engine's servo"

Curves = Mapping[str, Curve]  # by backend


def study_figures(study: Study, curves: Mapping[str, Curves]) -> list[Figure]:
    """Return the plots of a study's curves, given by quantity, and a picture of the robot."""
    figures = [_torque_figure(study, name, curves[name]) for name in _TORQUES if name in curves]
    panels = [
        panel
        for name in _ROLLOUTS
        if name in curves
        for panel in _rollout(study, name, curves[name])
    ]
    if panels:
        figures.append(
            Figure("rollouts", f"{study.robot.name} ({study.variant}): rollouts", panels)
        )
    return figures + _pose_figure(study.robot)


def _worst_joints(curves: Curves) -> list[int]:
    """Return the indices of the joints with the largest errors, in order."""
    errors = np.max([curve.residuals.max(axis=0) for curve in curves.values()], axis=0)
    return sorted(np.argsort(-errors)[:MAX_JOINTS_SHOWN])


def _error_curves(curves: Curves, joints: list[int] | slice = slice(None)) -> list[Series]:
    """Return each backend's largest error at these joints, over time."""
    return [Series(name, c.t, c.residuals[:, joints].max(axis=1)) for name, c in curves.items()]


def _torque_figure(study: Study, quantity: str, curves: Curves) -> Figure:
    """Plot every backend's torque at each joint, and its error beside the tolerance."""
    shown = _worst_joints(curves)
    panels = []
    from_steps = quantity == servo.TORQUE
    limits = map(study.tolerances_for, curves)
    tolerances = tuple(
        {limit.acceleration if from_steps else limit.torque: None for limit in limits}
    )
    for index in shown:
        joint = study.robot.moving_joints[index]
        values = [Series(label, curve.t, curve.values[:, index]) for label, curve in curves.items()]
        panels.append(Panel("time (s)", f"{joint.name} ({joint.torque_unit})", values))
        if _TORQUES[quantity] in _ERRORS_BY_JOINT:
            errors = _error_curves(curves, [index])
            panels.append(Panel("time (s)", "error / joint's peak", errors, True, tolerances))
    if _TORQUES[quantity] not in _ERRORS_BY_JOINT:
        panels.append(
            Panel("time (s)", "largest error / peak", _error_curves(curves), True, tolerances)
        )
    cut = f"; the {len(shown)} worst joints" if len(shown) < study.robot.dof else ""
    return Figure(
        _TORQUES[quantity], f"{study.robot.name} ({study.variant}): {quantity}{cut}", panels
    )


def _rollout(study: Study, quantity: str, curves: Curves) -> list[Panel]:
    """Plot the joint positions of the backend with the largest error, and each backend's error."""
    label, robot = _ROLLOUTS[quantity], study.robot
    unit = " or ".join(sorted({joint.position_unit for joint in robot.moving_joints}))
    worst = max(curves.values(), key=lambda curve: curve.residuals.max())
    paths = [
        Series(robot.joint_names[j], worst.t, worst.values[:, j]) for j in _worst_joints(curves)
    ]
    errors = _error_curves(curves)
    tolerance = study.tolerances.round_trip if quantity == RECOVERED else study.tolerances.stepping
    return [
        Panel("time (s)", f"{label} ({unit})", paths),
        Panel("time (s)", f"largest error ({unit})", errors, True, (tolerance,)),
    ]


def _pose_figure(robot: Robot) -> list[Figure]:
    """Show the robot in its last named pose. One with meshes or without shapes is sketched."""
    if robot.dof > 64:
        return []
    shapes = [shape for link in robot.links for shape in link.shapes if not shape.collides]
    if not shapes or any(shape.mesh for shape in shapes):
        robot = with_placeholder_shapes(robot.rigid_body_only())
    label, q = robot.poses[-1] if robot.poses else ("zero", (0.0,) * robot.dof)
    faces = [
        Face(corners @ frame[:3, :3].T + frame[:3, 3], shape.rgba or (0.6, 0.6, 0.6, 1.0))
        for link, pose in zip(robot.links, robot.link_poses(np.array([q]))[0], strict=True)
        for shape in link.shapes
        if not shape.collides
        for frame in [pose @ shape.pose.matrix]
        for corners in shape.faces()
    ]
    return [Figure("pose", f"{robot.name}: the {label} pose", faces=faces, up=upward(robot))]
