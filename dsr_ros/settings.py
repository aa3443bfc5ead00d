"""Every setting, defined once: each is a ROS parameter, a config key and a command option."""

import logging
from array import array
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from dsr_ros import limits
from dsr_ros.errors import DsrError, unknown
from dsr_ros.io.files import read_yaml
from dsr_ros.sections import own_sections, with_flat_qos, without_ros_own

DEFAULT_SCENE_NOTE = "no scene was given, so the Edinburgh Forum's doors are used. For any other place, give"
_ALL_NODES = "tracker host dsr output monitor"
_log = logging.getLogger(__name__)


def _setting(default: Any, nodes: str, text: str, low: float = 0, high: float = 0) -> Any:
    """Define a setting: its default, the nodes that use it, its help text, and the range of a number."""
    return field(default=default, metadata={"nodes": nodes.split(), "help": text, "range": (low, high)})


@dataclass(frozen=True)
class Settings:
    """The pipeline's settings. A wrong type or range raises `DsrError`, a `ValueError`."""

    host: str = _setting("goalnet", "host", "the predictor: a name, or package.module:Class")
    scene: str = _setting("edinburgh", "host dsr monitor", "edinburgh, open, or a scene file")
    model: str = _setting("", "host", "a model file from 'dsr train'; empty for the shipped one")
    hypotheses: int = _setting(64, "host", "paths per person, N", 1, limits.HYPOTHESES)
    horizon: int = _setting(20, "host", "points per path", 1, limits.HORIZON)
    step: float = _setting(0.1, "tracker host", "seconds between points", 0.01, 2)
    history: int = _setting(50, "tracker host", "past steps that a host is given", 2, 500)
    stride: int = _setting(2, "tracker", "steps between cycles", 1, 100)
    seed: int = _setting(0, "host", "seed of the random draws", 0, 2**31 - 1)

    repair: bool = _setting(True, "host", "whether sets are repaired")
    rho: float = _setting(0.1, "dsr", "largest share of a set that one repair replaces", 0, 1)
    beta: float = _setting(10.0, "dsr", "sharpness of the evidence by which repair moves slots", 0, 1e6)
    tau: float = _setting(0.01, "dsr", "least evidence for a mode to receive slots", 0, 1)
    candidates: int = _setting(2, "host", "candidates per mode in a bank", 1, 16)
    eta: float = _setting(0.5, "host", "filters resample when ESS < eta N", 0, 1)
    kappa: float = _setting(5.0, "host", "sharpness of MIF's likelihood, per metre", 0, 1e3)
    mutation: float = _setting(0.01, "host", "MIF's chance of a random label, with repair off", 0, 1)
    goal_bridge: bool = _setting(True, "host", "whether cliff weighs its paths by destination")

    frame: str = _setting("map", _ALL_NODES, "fixed frame of the scene and of all output")
    coast: float = _setting(1.5, "tracker", "seconds for which an unseen person is kept", 0, 60)
    max_speed: float = _setting(4.0, "tracker", "m/s; the fastest that a new track is expected to move", 0.1, 1e3)
    velocity_window: float = _setting(0.8, "tracker", "seconds over which velocity is measured", 0.01, 10)
    input_type: str = _setting("", "tracker", "message type of the tracks; empty to detect it")
    array_field: str = _setting("", "tracker", "field that lists the people; empty if a message is one person")
    id_field: str = _setting("", "tracker", "field of a person's id, such as track_id; 'none' to ignore it")
    position_field: str = _setting("", "tracker", "field of a person's position, such as pose.position")
    velocity_field: str = _setting("", "tracker", "field of a person's velocity, if there is one")

    grid_resolution: float = _setting(0.1, "output", "metres per cell of the occupancy grid", 0.02, 2)
    grid_size: float = _setting(40.0, "output", "side of the occupancy grid in metres", 1, 200)
    grid_x: float = _setting(0.0, "output", "x of the grid's centre", -limits.COORDINATE, limits.COORDINATE)
    grid_y: float = _setting(0.0, "output", "y of the grid's centre", -limits.COORDINATE, limits.COORDINATE)
    person_radius: float = _setting(0.3, "output", "radius of a person in metres", 0.01, 2)

    # Settings can be given by position, so new ones go last.
    silent_when_empty: bool = _setting(False, "tracker", "whether the tracker sends nothing while nobody is in view")
    frame_field: str = _setting("", "tracker", "field of a person's own frame; 'message' to ignore it")
    class_field: str = _setting("", "tracker", "field of an entry's class, if not all are people")
    person_classes: str = _setting("", "tracker", "the classes that are people, parted by commas")
    spread: float = _setting(1.0, "host", "scale of goalnet's sets about their mean; 1 is calibrated", 0, 10)
    calibrate: bool = _setting(True, "host", "whether goalnet adapts its spread to the site")
    keep_goals: bool = _setting(False, "host", "whether MIF's particles keep their goal points")
    map_file: str = _setting("", "host monitor", "a map_server YAML file, whose walls paths go round")
    map_topic: str = _setting(
        "", "host output monitor", "the same from a nav_msgs/OccupancyGrid topic, live or in a bag"
    )
    ground_height: float = _setting(0.0, "tracker output", "z of the floor in the fixed frame, in metres", -1e5, 1e5)
    grid_follow: bool = _setting(True, "output", "whether the grid moves when people would fall off it")
    learn: bool = _setting(True, "host", "whether goalnet remembers where people go here, and predicts by it")
    memory_file: str = _setting("", "host", "where that is kept between runs; empty to start afresh")
    base_frame: str = _setting("base_link", "output", "the robot's own frame")
    input_topics: str = _setting("", "tracker", "the inputs, of any mix of types, parted by commas; empty for 'tracks'")
    managed: bool = _setting(False, _ALL_NODES, "whether a lifecycle manager configures and activates the nodes")

    def __post_init__(self) -> None:
        for name in ("person_classes", "input_topics"):
            object.__setattr__(self, name, _joined(getattr(self, name)))
        for setting in fields(self):
            object.__setattr__(self, setting.name, _checked(setting, getattr(self, setting.name)))
        for name in ("host", "scene", "frame", "base_frame"):
            if not getattr(self, name):
                raise DsrError(f"{name} must not be empty")
        if len(self.inputs) > limits.INPUTS:
            raise DsrError(f"input_topics names {len(self.inputs):,} topics, and the limit is {limits.INPUTS}")

    @property
    def inputs(self) -> list[str]:
        """The topics that `input_topics` names, each once."""
        return list(dict.fromkeys(filter(None, map(str.strip, self.input_topics.split(",")))))

    def updated(self, values: Mapping[str, Any]) -> "Settings":
        """Return a copy with `values`, whose keys must all be settings."""
        for name in values:
            if name not in SETTINGS:
                raise unknown("setting", name, SETTINGS)
        return replace(self, **values)

    def steps(self, seconds: float) -> int:
        """Return the whole number of steps, at least one, that is nearest to `seconds`."""
        return max(1, round(seconds / self.step))


SETTINGS: dict[str, Field[Any]] = {setting.name: setting for setting in fields(Settings)}


def _joined(value: Any) -> Any:
    """Convert a number or a list of names, as YAML gives them, to text."""
    listed = value if isinstance(value, list | tuple | array) else [value]
    return ",".join(map(str, listed)) if all(type(item) in (int, str) for item in listed) else value


def _checked(setting: Field[Any], value: Any) -> Any:
    """Return a value as its setting's type, or raise `DsrError` if its type or range is wrong."""
    kind: Any = type(setting.default)
    if kind is str and isinstance(value, str | Path):
        return str(value)
    if kind is bool and isinstance(value, bool):
        return value
    if kind in (str, bool):
        raise DsrError(f"{setting.name} must be {'text' if kind is str else 'true or false'}, not {value!r}")
    low, high = setting.metadata["range"]
    number: Any = value
    if isinstance(value, bool) or not isinstance(value, Integral if kind is int else Real) or not low <= number <= high:
        noun = "a whole number" if kind is int else "a number"
        raise DsrError(f"{setting.name} must be {noun} from {low:.10g} to {high:.10g}, not {value!r}")
    return kind(value)


def parse(name: str, text: str) -> Any:
    """Return the value that `text` spells for a setting, or the text itself if it spells none."""
    kind: Any = type(SETTINGS[name].default) if name in SETTINGS else str
    if kind is bool:
        return {"true": True, "false": False}.get(text.lower(), text)
    try:
        return kind(text)
    except ValueError:
        return text


def read_config(path: Path) -> dict[str, Any]:
    """Read and check the values of a ROS parameter file, or of a plain `name: value` file.

    Our nodes' sections are merged, since the nodes must agree on a setting that they share.
    """
    content = read_yaml(path)
    values: dict[str, Any] = {}
    try:
        sections = own_sections(content, SETTINGS)
        for section in sections:
            for name, value in with_flat_qos(section).items():
                value = parse(name, value) if isinstance(value, str) else value  # YAML reads 1e-2 as text
                if values.setdefault(name, value) != value:
                    raise DsrError(f"{name} has two values, {values[name]!r} and {value!r}")
        Settings().updated(without_ros_own(values))
    except DsrError as error:
        raise DsrError(f"{path}: {error}") from None
    if not sections:
        _log.warning("%s is for other nodes: it has no section for ours, or for /**", path)
    for name in ("scene", "model", "map_file"):
        if values.get(name) and (path.parent / values[name]).is_file():
            values[name] = str((path.parent / values[name]).absolute())
    if values.get("memory_file"):  # which the first run makes
        values["memory_file"] = str((path.parent / Path(values["memory_file"]).expanduser()).absolute())
    return values
