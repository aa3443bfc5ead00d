"""Point clouds of a `scanning.World`, whose walls and legs stand on a floor, under a ceiling."""

import math

import numpy as np

CEILING = 2.6
LAYOUTS = {  # the bytes of a point, and where x begins
    "velodyne": (22, 0),
    "livox": (26, 0),
    "ouster": (48, 0),
    "unaligned": (19, 3),
}


def rings(rng):
    """The azimuths and elevations of a VLP-16."""
    azimuths, elevations = np.meshgrid(np.linspace(-math.pi, math.pi, 900, False), np.radians(range(-15, 16, 2)))
    return azimuths.ravel(), elevations.ravel()


def scattered(rng):
    """Those of a Mid-360, whose pattern does not repeat."""
    return rng.uniform(-math.pi, math.pi, 20_000), np.radians(rng.uniform(-7, 52, 20_000))


def depth_image(rng):
    across, up = np.meshgrid(np.linspace(-0.95, 0.95, 212), np.linspace(-0.55, 0.55, 120))
    return np.arctan(across).ravel(), np.arctan2(up, np.hypot(across, 1)).ravel()


def points_of(scan, pattern, aim, height, rng):
    """(N, 3) points in the frame of a sensor that is turned by `aim` from the level laser of a 360-degree scan."""
    azimuths, elevations = pattern(rng)
    rays = np.column_stack([np.cos(azimuths), np.sin(azimuths), np.tan(elevations)]) * np.cos(elevations)[:, None]
    x, y, z = (rays @ aim.T).T
    beams = np.round((np.arctan2(y, x) - scan.angle_min) / scan.angle_increment).astype(int) % len(scan.ranges)
    with np.errstate(divide="ignore"):
        to_plane = np.where(z < 0, height, CEILING - height) / np.abs(z)
        ranges = np.minimum(scan.ranges[beams] / np.hypot(x, y), to_plane)
    return rays * np.where(ranges < 40, ranges + rng.normal(0, 0.005, len(ranges)), np.nan)[:, None]


def cloud_values(points, stamp=10**9, frame="lidar", layout="velodyne", kind="<f4", **changes):
    """The fields of a PointCloud2."""
    point_step, offset = LAYOUTS[layout]
    size = np.dtype(kind).itemsize
    point_step = max(point_step, offset + 3 * size)
    data = np.zeros((len(points), point_step), np.uint8)
    data[:, offset : offset + 3 * size] = np.ascontiguousarray(points, kind).view(np.uint8).reshape(-1, 3 * size)
    fields = [
        {"name": name, "offset": offset + size * index, "datatype": 7 if size == 4 else 8, "count": 1}
        for index, name in enumerate("xyz")
    ]
    header = {"stamp": {"sec": stamp // 10**9, "nanosec": stamp % 10**9}, "frame_id": frame}
    values = {"header": header, "height": 1, "width": len(points), "fields": fields}
    values |= {"is_bigendian": kind[0] == ">", "point_step": point_step, "row_step": data.size, "data": data.ravel()}
    return values | changes
