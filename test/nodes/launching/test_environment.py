import os

import pytest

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
