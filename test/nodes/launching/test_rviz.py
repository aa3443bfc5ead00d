import yaml

from dsr_ros.nodes.launching.rviz import rviz_config
from dsr_ros.settings import Settings


def manager(topics=(), **settings):
    return yaml.safe_load(rviz_config(Settings(**settings), topics))["Visualization Manager"]


def test_rviz_follows_the_frame_the_robot_and_its_sensors():
    config = manager(["/scan_front", "/points", "/people"], frame="odom", scene="open", base_frame="base")
    assert config["Global Options"]["Fixed Frame"] == "odom"
    assert [config["Views"]["Current"][key] for key in ("Target Frame", "X", "Y")] == ["base", 0, 0]
    displays = [each for each in config["Displays"] if "Topic" in each and each["Enabled"]]
    shown = {each["Topic"]["Value"]: each["Class"] for each in displays}
    assert {topic: kind.partition("/")[2] for topic, kind in shown.items()} == {
        "dsr/markers": "MarkerArray",
        "/scan_front": "LaserScan",
        "/points": "PointCloud2",
    }


def test_a_scene_with_bounds_is_in_the_middle_of_the_view():
    view = manager()["Views"]["Current"]
    assert (round(view["X"]), round(view["Y"]), view["Target Frame"]) == (8, 6, "<Fixed Frame>")
