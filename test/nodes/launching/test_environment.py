import os
from xml.etree import ElementTree

import pytest

from dsr_ros.io.files import share
from dsr_ros.nodes.launching import environment


@pytest.mark.parametrize(
    ("library", "distro", "variable"),
    [
        ("libfastrtps.so.2.14", "", "FASTRTPS_DEFAULT_PROFILES_FILE"),
        ("libfastdds.so.3.2", "", "FASTDDS_DEFAULT_PROFILES_FILE"),
        ("other", "humble", "FASTRTPS_DEFAULT_PROFILES_FILE"),
        ("other", "rolling", "FASTDDS_DEFAULT_PROFILES_FILE"),
    ],
)
def test_the_profile_is_named_as_this_fast_dds_wants_it(monkeypatch, tmp_path, library, distro, variable):
    (tmp_path / library).touch()
    monkeypatch.setattr(os, "environ", {"LD_LIBRARY_PATH": str(tmp_path), "ROS_DISTRO": distro})
    monkeypatch.setattr(environment, "_SHARED_MEMORY", 0)
    environment.tune()
    assert [name for name in os.environ if "PROFILES" in name] == [variable]
    assert os.path.isfile(os.environ[variable])


@pytest.mark.parametrize(
    ("distro", "library", "reads_old", "reads_new"),
    [
        ("humble", "libfastrtps.so.2.14", True, False),
        ("jazzy", "other", True, True),
        ("kilted", "other", False, True),
        ("rolling", "other", False, True),
        ("", "libfastrtps.so.2.6.10", True, False),
        ("", "libfastrtps.so.2.14", True, True),
        ("", "libfastdds.so.3.2", False, True),
    ],
)
def test_udp_is_left_out_only_for_a_variable_that_this_release_reads(
    monkeypatch, tmp_path, distro, library, reads_old, reads_new
):
    def has_udp(**variables):
        monkeypatch.setattr(os, "environ", {"LD_LIBRARY_PATH": str(tmp_path), "ROS_DISTRO": distro, **variables})
        environment.tune()
        (profile,) = [value for name, value in os.environ.items() if "PROFILES" in name]
        return "UDPv4" in [kind.text for kind in ElementTree.parse(profile).iterfind(".//{*}type")]

    (tmp_path / library).touch()
    monkeypatch.setattr(environment, "_SHARED_MEMORY", 0)
    assert has_udp() and has_udp(ROS_LOCALHOST_ONLY="0", ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")
    assert has_udp(ROS_LOCALHOST_ONLY="1") != reads_old
    assert has_udp(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST") != reads_new
    environment.isolate(5)
    assert not has_udp(**{name: value for name, value in os.environ.items() if name.startswith(("ROS_L", "ROS_A"))})


@pytest.mark.parametrize("name", ["fastdds.xml", "fastdds_localhost.xml"])
def test_a_starting_node_announces_itself_until_the_periodic_announcements_begin(name):
    path = ".//{*}rtps/{*}builtin/{*}discovery_config/{*}initialAnnouncements"
    found = ElementTree.parse(share("config", name)).find(path)
    count, seconds, nanoseconds = (int(found.findtext(f".//{{*}}{tag}")) for tag in ("count", "sec", "nanosec"))
    assert (count, seconds + nanoseconds / 1e9) == (30, 0.1)
