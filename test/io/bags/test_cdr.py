"""Our CDR against that of rosbags, for every kind of field that ROS's own types have."""

from dataclasses import asdict

import numpy as np
import pytest

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.definitions import own_types
from dsr_ros.io.bags.plain import CODES, plain_class
from dsr_ros.messages import wire

PACKAGES = ("dsr_ros", "geometry_msgs", "nav_msgs", "sensor_msgs", "std_msgs", "diagnostic_msgs", "shape_msgs")


def filled(kind, rng):
    if kind in CODES:
        return np.dtype(CODES[kind]).type(rng.integers(0, 2 if kind == "bool" else 100)).item()
    if kind == "string":
        return "é" + "x" * rng.integers(8)
    values = {}
    for name, inner, is_array, length in plain_class(kind).__fields__:
        items = [filled(inner, rng) for _ in range(length or rng.integers(3) if is_array else 1)]
        values[name] = items[0] if not is_array else np.array(items, CODES[inner]) if inner in CODES else items
    values.pop("structure_needs_at_least_one_member", None)
    return plain_class(kind)(**values)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_type_is_written_and_read_as_rosbags_does(package):
    rng, store = np.random.default_rng(0), own_types()
    names = [name for name in store.fielddefs if name.startswith(f"{package}/")]
    assert names
    for name in names:
        if [one.name for one in plain_class(name).__fields__] != [field for field, _ in store.fielddefs[name][1]]:
            assert package != "dsr_ros"
            continue  # another release than Jazzy
        for _ in range(4):
            message = filled(name, rng)
            data = wire.encode(message)
            assert data == bytes(store.serialize_cdr(message, name)), name
            np.testing.assert_equal(asdict(wire.decode(data, name)), asdict(message))


def test_without_ros_the_definitions_come_from_rosbags(monkeypatch):
    name = "sensor_msgs/msg/NavSatStatus"
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    status = plain_class.__wrapped__(name)
    assert (status.STATUS_NO_FIX, asdict(status())) == (-1, {"status": 0, "service": 0})
    with pytest.raises(DsrError, match="install or source their_msgs"):
        plain_class("their_msgs/msg/People")


def test_arrays_are_aligned_and_writable():
    data = wire.encode(wire.FACTORY["dsr_ros/People"](ids=["abc"], positions=[1.0, 2.0]))
    positions = wire.decode(data, "dsr_ros/msg/People").positions
    assert positions.tolist() == [1, 2] and positions.flags.aligned and positions.flags.writeable


def test_text_that_is_not_utf8_costs_only_its_letters():
    data = wire.encode(wire.FACTORY.header(5, "caf?")).replace(b"?", b"\xe9")
    assert wire.decode(data, "std_msgs/msg/Header").frame_id == "caf\ufffd"


@pytest.mark.parametrize(
    "spoil",
    [lambda data: data + bytes(8), lambda data: b"\0\0" + data[2:], lambda data: data[:4] + b"\xff" * 4 + data[8:]],
    ids=["too long", "big-endian", "a false length"],
)
def test_other_bytes_are_refused(spoil):
    data = wire.encode(wire.FACTORY["dsr_ros/People"](ids=["a"]))
    with pytest.raises(DsrError, match="not a dsr_ros/msg/People"):
        wire.decode(spoil(data), "dsr_ros/msg/People")


def test_a_fixed_array_of_another_length_is_not_written():
    with pytest.raises(ValueError, match="36"):
        wire.encode(wire.FACTORY["geometry_msgs/PoseWithCovariance"](covariance=np.zeros(35)))
