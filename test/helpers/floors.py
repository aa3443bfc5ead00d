"""Small maps, and people who walk in them."""

import numpy as np

from dsr_ros.hosts import host_class
from dsr_ros.pipeline import Pipeline
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.scene import open_scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame
from dsr_ros.walls import OccupancyMap, Walls


def plan(*boxes, resolution=0.05):
    """A map from -10 to 10 m on which these boxes (x_min, y_min, x_max, y_max) are occupied, by a cell at least."""
    cells = np.zeros((round(20 / resolution),) * 2, np.int8)
    for box in boxes:
        x0, y0, x1, y1 = np.round((np.array(box) + 10) / resolution).astype(int)
        cells[y0 : max(y1, y0 + 1), x0 : max(x1, x0 + 1)] = 100
    return OccupancyMap(cells, resolution, (-10, -10, 0))


def pipeline_in(grid, scene=None, **values):
    settings = Settings(**{"host": "cv", "scene": "open", "stride": 1} | values)
    pipeline = Pipeline(settings, host_class(settings.host)(scene or open_scene(), settings))
    pipeline.runner.walls = grid and Walls(grid)
    return pipeline


def arrive(pipeline, position, velocity, seconds=1.5):
    """The prediction for people who have walked straight to these complex positions."""
    position, velocity = np.broadcast_arrays(np.atleast_1d(position) + 0j, velocity)
    ids, step = [str(k) for k in range(len(position))], pipeline.settings.step
    for k in range(-round(seconds / step), 1):
        cycle = pipeline.observe(Frame(round((100 + k * step) * 1e9), ids, as_xy(position + k * step * velocity)))
    return cycle


def points(cycle):
    """(P, N, H + 1) complex paths in the frame, from where each person is."""
    offsets = np.pad(as_complex(cycle.offsets), ((0, 0), (0, 0), (1, 0)))
    return as_complex(cycle.people.position)[:, None, None] + offsets


def lengths(cycle):
    return np.abs(np.diff(points(cycle))).sum(axis=2)


def touching(grid, cycle):
    return grid.touches(as_xy(points(cycle)))


def leaking(grid, cycle):
    """(P,) how many of each person's paths touch a wall."""
    return touching(grid, cycle).sum(axis=1)


def grid_message(factory, grid, stamp=0, frame_id="map"):
    x, y, yaw = map(float, grid.origin)
    origin = factory["geometry_msgs/msg/Pose"](
        position=factory["geometry_msgs/msg/Point"](x=x, y=y, z=0.0),
        orientation=factory["geometry_msgs/msg/Quaternion"](x=0.0, y=0.0, z=np.sin(yaw / 2), w=np.cos(yaw / 2)),
    )
    header, (height, width) = factory.header(stamp, frame_id), grid.cells.shape
    info = factory["nav_msgs/msg/MapMetaData"](
        map_load_time=header.stamp, resolution=grid.resolution, width=width, height=height, origin=origin
    )
    return factory["nav_msgs/msg/OccupancyGrid"](header=header, info=info, data=factory.flat(grid.cells, np.int8))


def shift_message(factory, stamp, parent, child, x):
    """A tf message by which `child` lies `x` metres along the x axis of `parent`."""
    transform = factory["geometry_msgs/msg/Transform"](
        translation=factory["geometry_msgs/msg/Vector3"](x=float(x), y=0.0, z=0.0),
        rotation=factory["geometry_msgs/msg/Quaternion"](x=0.0, y=0.0, z=0.0, w=1.0),
    )
    header = factory.header(stamp, parent)
    link = factory["geometry_msgs/msg/TransformStamped"](header=header, child_frame_id=child, transform=transform)
    return factory["tf2_msgs/msg/TFMessage"](transforms=[link])
