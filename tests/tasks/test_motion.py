import io

import numpy as np
import pytest
from in_process import invoke
from support import MODELS, gap, run

import harness
from harness.cases.states import fast_motion, thesis_motion
from harness.formats.logs.motion import read_motion
from harness.tasks.simulate import simulate

ARM = harness.load(MODELS / "baseline.urdf")
T = np.linspace(0, 0.5, 21)
DATA = np.column_stack([T, *fast_motion(3, T)])
HEADER = ["t", *(f"{name}{j}" for name in ("q", "qd", "qdd") for j in (1, 2, 3))]


def table(header=HEADER, data=DATA, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in [header, *np.asarray(data).tolist()])


def write(folder, content):
    path = folder / "motion.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


CLEAN = table()
UNITS = ["s"] + ["°"] * 3 + ["deg/s"] * 3 + ["°/s²"] * 3
IN_DEGREES = DATA * [1, *[180 / np.pi] * 9]
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": table(sep="\t").encode("utf-16"),
    "cp1252 degrees": table(
        [f"{x} ({unit})" for x, unit in zip(HEADER, UNITS, strict=True)], IN_DEGREES
    ).encode("cp1252"),
    "units row": table(data=IN_DEGREES).replace("\n", "\n" + ",".join(UNITS) + "\n", 1),
    "milliseconds": table(["time_ms", *HEADER[1:]], DATA * [1000, *[1] * 9]),
    "decimal commas": table(sep=";").replace(".", ","),
    "quoted decimal commas": "".join(
        f'"{line}"\n' for line in table(sep='";"').replace(".", ",").replace(";", "\0").splitlines()
    ).replace("\0", ","),
    "dashes for units": CLEAN.replace("\n", "\n" + ",".join("-" * 10) + "\n", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "title, comments, blanks": "Run 7, Monday\n\n# t is time\n"
    + CLEAN.replace("\n", "\n\n,,,\n# pause\n", 3),
    "commented header": "# " + CLEAN,
    "spaces": table(sep="  "),
    "padded": table(sep=" , "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "upper case, reversed": table([x.upper() for x in HEADER[::-1]], DATA[:, ::-1]),
    "extra columns": "".join(f'"a, b",{line},x\n' for line in CLEAN.splitlines()).replace(
        ",x\n", ",note\n", 1
    ),
    "joint names": table(
        ["Time", "j1", "J2", "j3", "j1_vel", "j2 velocity", "qd_j3", "j1.acc", "j2/acc", "qdd3"]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_csv_as_people_save_it(tmp_path, form):
    motion = read_motion(write(tmp_path, FORMS[form]), ARM)
    assert np.column_stack([motion.t, *motion.states()]) == pytest.approx(DATA, rel=1e-14)


def with_cell(row, column, text):
    lines = [line.split(",") for line in CLEAN.splitlines()]
    lines[row - 1][column] = text
    return "\n".join(map(",".join, lines))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_cell(5, 2, ""), ":5: column 'q2' is empty"),
        (with_cell(6, 4, "NaN"), ":6: column 'qd1' holds 'NaN'"),
        (with_cell(6, 4, "1_0"), ":6: column 'qd1' holds '1_0'"),
        (with_cell(2, 0, "#DIV/0!"), ":2: column 't' holds '#DIV/0!'"),
        (with_cell(9, 0, "#N/A"), ":9: column 't' holds '#N/A'"),
        (with_cell(2, 0, "-"), ":2: column 't' holds '-'"),
        (with_cell(7, 0, "0.01"), ":7: time runs backwards"),
        (with_cell(4, 1, "0,5"), ":4: has 11 cells.*decimal commas"),
        (with_cell(1, 2, "q1"), ":1: columns 'q1' and 'q1' mean the same"),
        (with_cell(1, 1, "q1 (furlong)"), ":1: .*'furlong' is not one of"),
        (with_cell(1, 1, "q1 (deg)"), ":1: .*'q2' has no unit"),
        (CLEAN[:-45], ":22: has . cells"),
        ("t;q1;q2;q3\n" + "".join(f"{t};1,234;0;0\n" for t in range(5)), ":2: a comma could be"),
        ("t;q1;q2;q3\n0;0,5;0;0\n1;1.234;0;0\n", ":3: has decimal commas.*and decimal points"),
        (
            "t,q1,q2,q3\n" + "".join(f"{t},{30 * t},0,0\n" for t in range(6)),
            ":3: j1 jumps by over half a revolution",
        ),
        (CLEAN.split("\n", 1)[1], ": no header found"),
        ("t,q1,q2,q3\n", ":1: has no rows"),
        ("", ": no header found"),
    ],
    ids=lambda value: value[:24] if value.startswith(":") else "",
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, message):
    with pytest.raises(harness.HarnessError, match=f"motion.csv{message}"):
        read_motion(write(tmp_path, content), ARM)


def test_rows_keep_their_numbers_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("harness.formats.logs.csv_table._CHARACTERS_AT_ONCE", 300)
    assert read_motion(write(tmp_path, FORMS["decimal commas"]), ARM).states()[2] == pytest.approx(
        DATA[:, 7:]
    )
    with pytest.raises(harness.HarnessError, match=":19: time runs backwards"):
        read_motion(write(tmp_path, with_cell(19, 0, "0")), ARM)


def test_torques_from_positions_alone(tmp_path):
    t = np.linspace(0, 1, 1001)
    motion = fast_motion(3, t)
    path = write(tmp_path, table(HEADER[:4], np.column_stack([t, motion.q])))
    done = run(
        "torques",
        MODELS / "baseline.urdf",
        path,
        "--backend",
        "pybullet",
        "--out",
        tmp_path / "tau.csv",
    )
    assert done.returncode == 0 and "by splines" in done.stdout and "margin" in done.stdout
    assert (tmp_path / "tau.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "tau.csv").read_text().startswith("t,tau1,tau2,tau3\n")
    tau = np.loadtxt(tmp_path / "tau.csv", delimiter=",", skiprows=1)[:, 1:]
    assert gap(tau, harness.backend("rne", ARM).inverse_dynamics(*motion)) < 1e-7


@pytest.mark.parametrize(("factor", "status"), [(1.01, 0), (1.2, 1)])
def test_logged_torques_are_compared(tmp_path, factor, status):
    tau = harness.backend("rne", ARM).inverse_dynamics(*fast_motion(3, T))
    path = write(
        tmp_path, table([*HEADER, "tau1", "tau2", "tau3"], np.hstack([DATA, tau * [1, factor, 1]]))
    )
    done = invoke("torques", MODELS / "baseline.urdf", path)
    assert done.returncode == status and f"{factor - 1:.2%} of peak at j2" in done.stderr
    assert np.loadtxt(io.StringIO(done.stdout), delimiter=",", skiprows=1)[:, 1:] == pytest.approx(
        tau
    )
    report = harness.validate(ARM, motion=path, backends=["mujoco"], samples=10)
    assert report.exit_status == status
    assert {x.backend for x in report.robots[0].comparisons if x.case == "motion"} == {
        "mujoco",
        "log",
    }


def replay(folder, arm):
    t, dynamics = np.linspace(0, 2, 401), harness.backend("rne", arm)
    motion = thesis_motion(6, t)
    data = np.column_stack([t, dynamics.inverse_dynamics(*motion)])
    path = write(folder, table(["t", *(f"tau{j}" for j in range(1, 7))], data))
    return simulate(dynamics, path, motion.q[0], motion.qd[0]), motion


def test_a_stable_replay_returns_the_motion_without_a_warning(tmp_path):
    result, motion = replay(tmp_path, "puma560")
    assert np.abs(result.q - motion.q).max() < 1e-6 and not result.warning


@pytest.mark.parametrize("arm", ["intelledex605", "irb140"])
def test_a_sensitive_replay_warns(tmp_path, arm):
    assert "too sensitive to trust" in replay(tmp_path, arm)[0].warning


@pytest.mark.parametrize("flags", [[], ["--hold"]])
def test_a_short_pulse_is_not_stepped_over(tmp_path, flags):
    t = np.arange(2001) / 1000
    path = write(
        tmp_path, table(["t", "tau1"], np.column_stack([t, 1.0 * (np.arange(2001) == 1501)]))
    )
    done = invoke("simulate", MODELS / "damping-unstable.urdf", path, "--q0", "0", *flags)
    assert np.loadtxt(io.StringIO(done.stdout), delimiter=",", skiprows=1)[-1, 2] == pytest.approx(
        0.001 / 0.0005, rel=1e-4
    )
