"""The example that most warnings share: a uniform bar with one wrong value."""

from harness.causes import examples

_VISUAL = '<visual><origin xyz="0.2 0 0"/><geometry><box size="0.4 0.1 0.1"/></geometry></visual>'


def bar(
    mass: str = "1", com: str = "0.2 0 0", moments: str = "0.002 0.014 0.015"
) -> examples.Example:
    """Return the example that checks a pendulum with these values. The defaults fit its shape."""
    xx, yy, zz = moments.split()
    tensor = f'<inertia ixx="{xx}" iyy="{yy}" izz="{zz}" ixy="0" ixz="0" iyz="0"/>'
    values = f'<origin xyz="{com}"/> <mass value="{mass}"/>\n  {tensor}'
    inertial = f"<inertial>\n  {values}\n</inertial>"
    return examples.check(examples.urdf(inertial=inertial, link=_VISUAL))
