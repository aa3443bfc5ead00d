"""The laser path on real recordings, against their own labels."""

import pytest

from dsr_ros.cli.main import main
from dsr_ros.io.tracks import read_tracks
from dsr_ros.lab.studies import real_people
from dsr_ros.settings import Settings
from dsr_ros.tracks import TrackKeeper

SETTINGS = Settings(scene="open", frame="odom")


@pytest.mark.parametrize(
    ("name", "least_served", "most_tracks"),
    [("oncoming", 11 / 19, 8), ("mir_two_lasers", 0.94, 4), ("vlp16_walker", 0.93, 1)],
)
def test_labelled_people_are_served(data, name, least_served, most_tracks):
    recording = read_tracks(data / "laser" / name, SETTINGS)
    cycles = [people for people in map(TrackKeeper(SETTINGS).observe, recording.frames()) if people is not None]
    labels = real_people.read_labels(data / "laser" / f"{name}.csv")
    assert real_people.served_labels(cycles, labels).mean() >= least_served
    assert len(recording.names) <= most_tracks


@pytest.mark.parametrize("name", ["neato_square", "urg_spin", "sick_csail"])
def test_a_sound_robot_in_an_empty_place_passes_its_check_with_few_ghosts(data, name, tmp_path, capsys):
    assert main(["check", str(data / "laser" / name), "-o", str(tmp_path / "check.png")]) == 0
    people = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("People:"))
    assert float(people.split("; ")[1].split()[0]) <= 0.1


def test_people_close_to_a_parked_laser_do_not_make_its_odometry_seem_frozen(data, tmp_path):
    assert main(["check", str(data / "laser" / "positive_5"), "-o", str(tmp_path / "check.png")]) == 0
