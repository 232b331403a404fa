"""Compute the torques that a user's motion needs."""

from dataclasses import dataclass

import numpy as np

from harness.cases.logged import compare_logged_torques
from harness.cases.pictures import MAX_JOINTS_SHOWN
from harness.formats.logs.motion import Motion
from harness.model.backend import Backend
from harness.model.frames import Array
from harness.model.parts import Joint, describe_torque_range
from harness.results.figures import Figure, Panel, Series
from harness.results.records import Table

_POINTS_SHOWN = 2000
_ROUND_OFF = 1e-9  # N m


@dataclass(frozen=True)
class TorqueStudy:
    """What the `torques` command writes and prints."""

    tau: Array  # (rows, n)
    table: Table
    figure: Figure
    notes: list[str]
    log_agrees: bool  # true, too, if there is no log


def study_torques(dynamics: Backend, motion: Motion, log_tolerance: float) -> TorqueStudy:
    """Return the torques, with their peaks and margins, and compare any torques in the log.

    `log_tolerance` is the largest error allowed, as a share of a joint's peak.
    """
    robot = dynamics.robot
    tau = np.empty((len(motion.t), robot.dof))
    for part in motion.parts():
        tau[part] = dynamics.inverse_dynamics(*motion.states(part))
    notes = list(motion.notes)
    columns, rows = ["joint", "peak", "at (s)", "RMS", "limit", "margin"], []
    for j, joint in enumerate(robot.moving_joints):
        row = int(np.abs(tau[:, j]).argmax())
        peak = abs(tau[row, j])
        mean = np.sqrt(np.mean(tau[:, j] ** 2))
        limit = [describe_torque_range(*joint.torque_range), _margin(tau[:, j], joint)]
        rows.append(
            [
                joint.name,
                f"{peak:.5g} {joint.torque_unit}",
                f"{motion.t[row] + _shown_start(motion):.6g}",
                f"{mean:.5g}",
                *limit,
            ]
        )
    if robot.has_losses:
        notes.append("the torques are rigid-body ones, without the joints' damping and friction")
    agrees = True
    if motion.tau is not None:
        rms, max_errors, shares = compare_logged_torques(robot, motion, tau)
        columns += ["log: RMS error", "max error", "of peak"]
        for joint_index, cells in enumerate(rows):
            if joint_index in motion.sensed:
                column = motion.sensed.index(joint_index)
                cells += [
                    f"{rms[column]:.3g}",
                    f"{max_errors[column]:.3g}",
                    f"{shares[column]:.2%}",
                ]
            else:
                cells += ["-"] * 3
        agrees = bool(shares.max() <= log_tolerance)
        losses = ", damping and friction included" if robot.has_losses else ""
        notes.append(
            f"the logged torques {'agree with' if agrees else 'DIFFER from'} the model's"
            f"{losses}: {shares.max():.2%} of peak "
            f"at {robot.joint_names[motion.sensed[int(shares.argmax())]]}, "
            f"against a tolerance of {log_tolerance:.2%}"
            + ("" if agrees else ". `arm-harness compare ROBOT LOG` looks for the causes")
        )
    table = Table(f"{robot.name}: {len(tau):,} rows", columns, rows)
    return TorqueStudy(tau, table, _figure(dynamics, motion, tau), notes, agrees)


def _shown_start(motion: Motion) -> float:
    """Return the offset to add to the times shown. Seconds since 1970 are counted from zero."""
    return motion.start if motion.start < 1e6 else -motion.t[0]


def _margin(tau: Array, joint: Joint) -> str:
    """Format the unused share of the torque limit, in the direction where it is smallest."""
    lower, upper = joint.torque_range
    ends = [(-tau.min(), -lower), (tau.max(), upper)]
    shares = [1 - torque / limit for torque, limit in ends if 0 < limit < np.inf]
    # A joint that the motion does not load needs only round-off.
    exceeded = any(torque > limit + (0 if limit else _ROUND_OFF) for torque, limit in ends)
    if exceeded and min(shares, default=0) >= 0:
        return "EXCEEDED"
    return f"{min(shares):.1%}{' EXCEEDED' if exceeded else ''}" if shares else "-"


def downsample(label: str, t: Array, values: Array) -> Series:
    """Return a curve to plot. A long one keeps only each window's minimum and maximum."""
    window = len(t) // _POINTS_SHOWN
    if window < 3:
        return Series(label, t, values)
    padded = np.pad(values, (0, -len(t) % window), "edge").reshape(-1, window)
    starts = window * np.arange(len(padded))
    kept = np.unique([starts + padded.argmin(axis=1), starts + padded.argmax(axis=1)])
    return Series(label, t[kept], values[kept])


def _figure(dynamics: Backend, motion: Motion, tau: Array) -> Figure:
    panels = []
    t = motion.t + _shown_start(motion)
    for j, joint in enumerate(dynamics.robot.moving_joints[: 2 * MAX_JOINTS_SHOWN]):
        series = [downsample("model", t, tau[:, j])]
        if motion.tau is not None and j in motion.sensed:
            series.insert(0, downsample("logged", t, motion.tau[:, motion.sensed.index(j)]))
        # A far-off limit would flatten the curve.
        levels = tuple(
            end for end in joint.torque_range if np.abs(tau[:, j]).max() > 0.2 * abs(end)
        )
        label = f"{joint.name} ({joint.torque_unit})"
        panels.append(Panel("time (s)", label, series, levels=levels, level_label="torque limit"))
    return Figure("torques", f"{dynamics.robot.name}: torques for the motion", panels)
