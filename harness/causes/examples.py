"""Builders for the minimal examples of causes. Most are a pendulum with one thing added."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

_SUFFIXES = {"<mujoco": ".xml", "<sdf": ".sdf", "#usda": ".usda", "name =": ".toml"}

INERTIA = '<inertia ixx="0.002" iyy="0.014" izz="0.015" ixy="0" ixz="0" iyz="0"/>'
INERTIAL = f'<inertial>\n  <origin xyz="0.2 0 0"/> <mass value="1"/>\n  {INERTIA}\n</inertial>'
MJCF_INERTIAL = '<inertial pos="0.2 0 0" mass="1" diaginertia="0.002 0.014 0.015"/>'
BOX = '<collision><geometry><box size="0.4 0.1 0.1"/></geometry></collision>'
TETRAHEDRON_OBJ = "v 0 0 0\nv 0.1 0 0\nv 0 0.1 0\nv 0 0 0.1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


@dataclass(frozen=True)
class Example:
    """Files, and the shell commands that show a cause when they are run beside those files."""

    files: Mapping[str, str]  # the text of each, by name
    commands: tuple[str, ...]  # the last one is arm-harness


def check(robot: str, options: str = "", files: Mapping[str, str] | None = None) -> Example:
    """Return the example that checks this robot. `files` are any others that it needs."""
    name = _file_name("robot", robot)
    return Example({name: robot, **(files or {})}, (f"arm-harness check {name} {options}".strip(),))


def compare(first: str, second: str) -> Example:
    """Return the example that compares these two robots."""
    files = {_file_name("first", first): first, _file_name("second", second): second}
    return Example(files, (f"arm-harness compare {' '.join(files)}",))


def urdf(
    *, inertial: str = INERTIAL, link: str = "", joint: str = "", robot: str = "", base: str = ""
) -> str:
    """Return a pendulum in URDF, with extra elements in its link, its joint, its root or its base.

    Its link is "arm", and its joint "shoulder".
    """
    parts = [_element('link name="base"', base), _jointed("shoulder", "base", "arm", joint)]
    parts.append(_element('link name="arm"', inertial, link))
    return _element('robot name="pendulum"', *parts, robot) + "\n"


def forearm(joint: str = "") -> str:
    """Return a second link, on the joint "elbow", to pass to `urdf` as `robot`."""
    elbow = _jointed("elbow", "arm", "forearm", f'<origin xyz="0.4 0 0"/>\n{joint}')
    return elbow + "\n" + _element('link name="forearm"', INERTIAL)


def tool(link: str = "") -> str:
    """Return a link "tool" that is welded to the arm, to pass to `urdf` as `robot`."""
    ends = '<parent link="arm"/> <child link="tool"/> <origin xyz="0.4 0 0"/>'
    weld = _element('joint name="weld" type="fixed"', ends)
    return weld + "\n" + _element('link name="tool"', link)


def mjcf(
    *, joint: str = "", body: str = "", inside: str = "", world: str = "", sections: str = ""
) -> str:
    """Return a pendulum in MJCF. Its body is "arm", and its joint "shoulder".

    `joint` and `body` are extra attributes. `inside` and `world` are extra elements in the body
    and in <worldbody>, and `sections` follow that.
    """
    hinge = f'<joint name="shoulder" axis="0 1 0" {joint}'.strip() + "/>"
    arm = _element(f'body name="arm" {body}'.strip(), hinge, MJCF_INERTIAL, inside)
    return _element('mujoco model="pendulum"', _element("worldbody", arm, world), sections) + "\n"


def mjcf_body(name: str, joint: str, attributes: str = 'pos="0.4 0 0"') -> str:
    """Return another hinged body, to pass to `mjcf` as `inside` or `world`."""
    hinge = f'<joint name="{joint}" axis="0 1 0"/>'
    return _element(f'body name="{name}" {attributes}', hinge, MJCF_INERTIAL)


def _jointed(name: str, parent: str, child: str, extra: str) -> str:
    ends = f'<parent link="{parent}"/> <child link="{child}"/> <axis xyz="0 1 0"/>'
    return _element(f'joint name="{name}" type="continuous"', ends, extra)


def _element(start_tag: str, *children: str) -> str:
    content = "\n".join(child.strip("\n") for child in children if child)
    if not content:
        return f"<{start_tag}/>"
    return f"<{start_tag}>\n{textwrap.indent(content, '  ')}\n</{start_tag.split()[0]}>"


def _file_name(stem: str, text: str) -> str:
    suffixes = (suffix for start, suffix in _SUFFIXES.items() if text.startswith(start))
    return stem + next(suffixes, ".urdf")
