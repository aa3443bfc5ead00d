from dsr_ros.bags.definitions import own_types
from dsr_ros.messages import wire


def test_the_types_that_nodes_load_are_those_of_ros():
    usual = wire._usual_types().fielddefs
    assert "diagnostic_msgs/msg/DiagnosticArray" in usual and "dsr_ros/msg/Status" in usual
    assert usual == {name: own_types().fielddefs[name] for name in usual}


def test_any_other_type_is_found_too():
    header = wire.FACTORY.header(5, "map")
    sent = wire.FACTORY["geometry_msgs/PointStamped"](header, wire.FACTORY["geometry_msgs/Point"](1.0, 2.0, 3.0))
    got = wire.decode(wire.encode(sent), "geometry_msgs/msg/PointStamped")
    assert (got.header.stamp.nanosec, got.header.frame_id, got.point.z) == (5, "map", 3.0)
