"""Read JointState messages from a ROS 1 or ROS 2 bag, or an MCAP file, through rosbags."""

from pathlib import Path
from typing import Any

from harness.errors import HarnessError, InputError, join_names, unknown_name
from harness.formats.logs.headings import Headings
from harness.formats.logs.messages import Messages
from harness.formats.logs.table import LogTable
from harness.system.optional import require

_JOINT_STATE = "sensor_msgs/msg/JointState"


def read_bag(path: Path, topic: str | None, headings: Headings) -> LogTable:
    """Read one topic as a table. Without `topic`, the bag must have only one JointState topic."""
    types = require("rosbags.typesys", "bags")
    opener = require("rosbags.highlevel", "bags").AnyReader
    try:
        # Older ROS 2 bags do not hold their messages' definitions.
        with opener([path], default_typestore=types.get_typestore(types.Stores.LATEST)) as reader:
            return _read_topic(reader, path, _topic(reader, path, topic), headings)
    except HarnessError:
        raise
    except Exception as error:  # a damaged bag raises errors of every kind
        raise InputError.at(path, None, f"cannot be read as a bag: {error}") from None


def _topic(reader: Any, path: Path, wanted: str | None) -> str:
    """Return the JointState topic to read."""
    kinds = {connection.topic: connection.msgtype for connection in reader.connections}
    topics = [topic for topic, kind in kinds.items() if kind == _JOINT_STATE]
    if not topics:
        seen = join_names((f"{topic} ({kind})" for topic, kind in kinds.items()), 8) or "none"
        raise InputError.at(path, None, f"holds no JointState messages. Its topics: {seen}")
    if wanted is None and len(topics) > 1:
        choices = " or ".join(f"--topic {topic}" for topic in topics[:8])
        raise InputError.at(path, None, f"has several JointState topics; choose with {choices}")
    for topic in topics:
        if wanted is None or topic.strip("/") == wanted.strip("/"):
            return str(topic)
    raise InputError.at(path, None, unknown_name("JointState topic", str(wanted), topics))


def _read_topic(reader: Any, path: Path, topic: str, headings: Headings) -> LogTable:
    """Read the topic's messages, timed by their header stamps or else by their recording."""
    messages = Messages(path)
    origin = None
    unstamped = 0
    connections = [connection for connection in reader.connections if connection.topic == topic]
    for number, (connection, received, raw) in enumerate(reader.messages(connections), start=1):
        state = reader.deserialize(raw, connection.msgtype)
        stamp = state.header.stamp.sec * 10**9 + state.header.stamp.nanosec
        if origin is None:
            origin = stamp or received
        # A simulation's clock starts at zero, so only a second zero shows that there is none.
        if not stamp and number == 1:
            first_received, origin = received, 0
        if not stamp:
            unstamped += 1
        if number > 1 and unstamped == number:
            stamp = received - first_received
        values = {
            word: getattr(state, word).tolist() for word in ("position", "velocity", "effort")
        }
        try:
            messages.add(stamp - origin, state.name, values)
        except ValueError as error:
            raise InputError.at(path, None, f"message {number} of {topic} {error}") from None
    table = messages.table("t [ns]", origin or 0, headings)
    clock = "the times of recording, as they have no stamps" if unstamped > 1 else "header stamps"
    table.notes.insert(0, f"read the JointState messages of {topic}, with {clock}")
    return table
