import numpy as np
import pytest


def test_the_monitor_reports_calibration_and_walls(rig, tmp_path):
    pytest.importorskip("message_filters", reason="needs the full ROS 2")
    pixels = np.full((100, 2000), 254, np.uint8)
    pixels[:40] = 0  # all beyond y = 1
    (tmp_path / "map.pgm").write_bytes(b"P5 2000 100 255\n" + pixels.tobytes())
    lines = ["image: map.pgm", "resolution: 0.1", "origin: [-5, -5, 0]", "negate: 0"]
    (tmp_path / "map.yaml").write_text("\n".join([*lines, "occupied_thresh: 0.65", "free_thresh: 0.2"]))
    start = rig.stamp

    def walk():
        x = (rig.stamp - start) / 1e9
        rig.tick(free=(x, -3), walled=(x, 3))

    names = ["tracker_node+host_node+dsr_node", "monitor_node"]
    with rig.pipeline(names, host="cv", scene="open", horizon=5, map_file=str(tmp_path / "map.yaml")):
        rig.until(lambda: int(rig.status("monitor_node").get("published sets scored", 0)) >= 40, walk)
    status = rig.status("monitor_node")
    assert [float(status[name]) for name in ("through walls", "truth through walls")] == [0.5, 0.5]
    assert float(status["coverage90"]) >= float(status["coverage50"]) > 0.5 and float(status["mean-path"]) < 0.1
