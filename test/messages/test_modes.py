import numpy as np
import pytest
from made_up import through_bytes

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.writer import BAG_FACTORY
from dsr_ros.messages import modes_message, scene_from
from dsr_ros.scene import Mode, Scene, open_scene


def sent(scene):
    return through_bytes(modes_message(BAG_FACTORY, scene, "odom"))


def test_a_region_keeps_its_place_in_utm_coordinates():
    corners = np.array([(0, 0), (4, 0), (4, 2), (0, 2)]) + np.array([500_000.1, 5_000_000.2])
    message = sent(Scene("yard", [Mode("gate", polygon=tuple(map(tuple, corners)))]))
    (gate,) = message.modes
    assert (message.scene, message.header.frame_id, gate.name, gate.kind) == ("yard", "odom", "gate", gate.REGION)
    assert (gate.centre.x, gate.centre.y) == pytest.approx((500_002.1, 5_000_001.2), abs=1e-6)
    np.testing.assert_allclose(scene_from(message).modes[0].polygon, corners, rtol=0, atol=1e-6)


def test_the_open_scene_has_bearings_anticlockwise_from_x_and_a_stay():
    modes = sent(open_scene()).modes
    assert [mode.kind for mode in modes] == [1] * 16 + [2]
    np.testing.assert_allclose(
        np.exp(1j * np.array([mode.bearing for mode in modes[:16:4]])), [1, 1j, -1, -1j], atol=1e-6
    )


@pytest.mark.parametrize(("field", "value"), [("kind", 9), ("kind", 0), ("bearing", np.nan)])
def test_a_malformed_mode_is_named(field, value):
    message = sent(open_scene())
    setattr(message.modes[3], field, value)
    with pytest.raises(DsrError, match=f"'{message.modes[3].name}'"):
        scene_from(message)
