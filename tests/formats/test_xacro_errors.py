"""Each xacro error is one sentence, with the file and line of the element at fault."""

import pytest

import harness

NO_PACKAGE = "package 'nowhere' not found; give --package nowhere=FOLDER"
NO_ARGUMENT = "the argument side has no value; set it with --arg side=VALUE"
FAULTS = {
    '<link name="$(find nowhere)"/>': NO_PACKAGE,
    '<xacro:include filename="$(find nowhere)/a.xacro"/>': NO_PACKAGE,
    '<link name="$(arg side)"/>': NO_ARGUMENT,
    '<link name="${2 * $(arg side)}"/>': NO_ARGUMENT,
    '<xacro:include filename="gone.xacro"/>': "the file FOLDER/gone.xacro does not exist",
    '<link name="${width}"/>': "name 'width' is not defined when evaluating expression 'width'",
    '<link name="${1 / 0}"/>': "division by zero when evaluating expression '1 / 0'",
    '<link name="${1 +}"/>': "invalid syntax when evaluating expression '1 +'",
    "<xacro:gripper/>": "unknown macro name: xacro:gripper",
}
NESTED = """<robot><xacro:macro name="inner">
FAULT
</xacro:macro><xacro:macro name="outer"><xacro:inner/></xacro:macro></robot>"""
PLACES = {
    "top": {"top": '<robot name="r">\nFAULT\n</robot>'},
    "include": {
        "top": '<robot name="r"><xacro:include filename="part.xacro"/></robot>',
        "part": "<robot>\nFAULT\n</robot>",
    },
    "macro in a nested include": {
        "top": '<robot name="r"><xacro:include filename="middle.xacro"/><xacro:outer/></robot>',
        "middle": '<robot><xacro:include filename="part.xacro"/></robot>',
        "part": NESTED,
    },
}


def error_in(folder, files, fault=""):
    for name, text in files.items():
        (folder / f"{name}.xacro").write_text(text.replace("FAULT", fault))
    with pytest.raises(harness.HarnessError) as raised:
        harness.load(folder / "top.xacro")
    return raised.value


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("fault", FAULTS)
def test_an_error_is_one_sentence_at_its_line(tmp_path, fault, place):
    error = error_in(tmp_path, PLACES[place], fault)
    top, file = tmp_path / "top.xacro", tmp_path / f"{list(PLACES[place])[-1]}.xacro"
    tag = fault[1:].split()[0].removesuffix("/>")
    origin = "" if file == top else f", expanding {top}"
    sentence = FAULTS[fault].replace("FOLDER/", f"{tmp_path}/")
    assert str(error) == f"{file}:2: xacro failed at <{tag}>{origin}: {sentence}"


def test_an_error_in_the_root_element_has_its_line(tmp_path):
    error = error_in(tmp_path, {"top": '\n<robot name="$(arg name)"/>'})
    assert "top.xacro:2: xacro failed at <robot>: the argument name has no value" in str(error)


def test_a_damaged_include_is_blamed_itself(tmp_path):
    error = error_in(tmp_path, PLACES["include"], "<link>")
    assert str(error) == f"{tmp_path}/part.xacro:3: is not well-formed XML: mismatched tag"
