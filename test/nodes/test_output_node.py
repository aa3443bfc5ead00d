"""The grids and the status banner, as a costmap and RViz get them from the real nodes."""

import signal

import numpy as np
import pytest

pytest.importorskip("rig")

from dsr_ros.nodes.outputs.grid import MAP_OCCUPANCY
from dsr_ros.nodes.runtime import topics

NODES = ["tracker_node+host_node+dsr_node", "output_node"]


def cost_at(grid, x, y):
    origin, size = grid.info.origin.position, grid.info.resolution
    cells = np.reshape(grid.data, (grid.info.height, grid.info.width))
    return cells[int((y - origin.y) // size), int((x - origin.x) // size)]


def is_blank(grid):
    return list(grid.data) == [0]


def test_the_grid_is_there_from_the_start_follows_people_and_is_cleared_by_silence_and_by_ctrl_c(rig):
    grids = rig.collect(topics.OCCUPANCY)
    with rig.pipeline(NODES, host="cv", scene="open", frame="odom") as supervisor:
        rig.until(lambda: grids)
        assert is_blank(grids[0]) and grids[0].header.frame_id == "odom"
        rig.until(lambda: not is_blank(grids[-1]), lambda: rig.tick("odom"))
        assert len(grids[-1].data) == 400**2 and not any(grids[-1].data)  # an empty room is not the same

        rig.until(lambda: any(grids[-1].data), lambda: rig.tick("odom", a=(300, -70)))
        assert cost_at(grids[-1], 300, -70) == 98 and cost_at(grids[-1], 310, -70) == 0
        rig.until(lambda: is_blank(grids[-1]))

        rig.until(lambda: any(grids[-1].data), lambda: rig.tick("odom", a=(300, -70)))
        supervisor.children["output_node"].send_signal(signal.SIGINT)
        assert supervisor.children["output_node"].wait(60) == 0
        assert rig.spin(10, lambda: is_blank(grids[-1]))
    assert all(0 <= min(grid.data) <= max(grid.data) <= 98 for grid in grids)


def test_the_global_grid_has_the_maps_cells_and_leaves_its_unknown_ones_alone(rig):
    grids, plan = rig.collect(MAP_OCCUPANCY), topics.OCCUPANCY.type()
    plan.header.frame_id, plan.info.resolution, plan.info.width, plan.info.height = "map", 0.0625, 200, 100
    plan.info.origin.position.x, plan.info.origin.position.y, plan.info.origin.orientation.w = 14.0, -1.0, 1.0
    plan.data = [-1] * 200 + [0] * (200 * 99)
    rig.advertise(topics.OCCUPANCY._replace(name="map")).publish(plan)
    with rig.pipeline(NODES, host="cv", scene="open", map_topic="map", grid_follow=False):
        rig.until(lambda: grids)
        assert grids[0].data == plan.data and grids[0].info == plan.info
        rig.until(lambda: max(grids[-1].data) > 0, lambda: rig.tick(a=(16, 2), b=(23, 2)))
        costs = [cost_at(grids[-1], x, y) for x, y in ((16, 2), (19.5, 5), (23, 2), (16, -0.99))]
        assert costs == [98, 0, 0, -1]  # b is off the grid, which was told to stay
        rig.until(
            lambda: "outside the occupancy grid" in rig.status("output_node")["message"], lambda: rig.tick(b=(23, 2))
        )


def test_rviz_gets_a_banner_while_the_pipeline_is_blind(rig):
    arrays = rig.collect(topics.MARKERS)

    def banners():
        return [marker for array in arrays for marker in array.markers if marker.ns == "status"]

    with rig.pipeline(["+".join(NODES)], host="cv", scene="open"):
        rig.until(lambda: any(banner.text.startswith("BLIND") for banner in banners()))
        rig.until(lambda: not banners()[-1].text.startswith("BLIND"), rig.tick)


def test_a_map_of_another_size_is_answered_at_once_while_people_are_shown(rig):
    grids, maps = rig.collect(MAP_OCCUPANCY), rig.advertise(topics.OCCUPANCY._replace(name="map"))

    def publish(width):
        plan = topics.OCCUPANCY.type(data=[0] * (width * 50))
        plan.header.frame_id, plan.info.resolution, plan.info.width, plan.info.height = "map", 0.1, width, 50
        maps.publish(plan)

    publish(50)
    with rig.pipeline(NODES, host="cv", scene="open", map_topic="map"):
        rig.until(lambda: grids and max(grids[-1].data) > 0, lambda: rig.tick(a=(2, 2)))
        publish(60)  # no cycle follows, so only the map's arrival can bring a grid with people on it
        rig.until(lambda: any(grid.info.width == 60 for grid in grids))
        assert max(next(grid for grid in grids if grid.info.width == 60).data) > 0
