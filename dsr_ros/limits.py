"""Sizes past which input is refused. Each is far above real use."""

PEOPLE = 2000  # in view at once
DETECTIONS = 10 * PEOPLE  # in a message, most of which may be clutter
HYPOTHESES = 1024  # paths in a set
HORIZON = 200  # points of a path
MODES = 256  # in a scene
CANDIDATES = 4096  # in one person's bank
ID_LENGTH = 256  # characters
COORDINATE = 1e8  # metres; UTM northings reach 1e7
SECONDS = 2**31 - 1  # what a ROS stamp can hold
TRACK_FILE_BYTES = 512 * 2**20
YAML_BYTES = 2**20
MODEL_BYTES = 256 * 2**20
YAML_VALUES = 200_000
YAML_DEPTH = 64
LINE_LENGTH = 4 * 2**20  # characters
ARCHIVE_FILES = 10_000
BAG_RECORD_BYTES = 512 * 2**20  # one message, or one chunk of them, unpacked
INPUTS = 16  # topics that one tracker reads
