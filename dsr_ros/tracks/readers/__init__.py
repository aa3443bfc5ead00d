"""Track files and bags. The format is found from the content, never from the name."""

import io
import zipfile
import zlib
from pathlib import Path

from dsr_ros import limits
from dsr_ros.bags.detection import is_bag
from dsr_ros.errors import DsrError
from dsr_ros.files import decode, read_bytes
from dsr_ros.settings import Settings
from dsr_ros.tracks.readers import edinburgh, eth_ucy, table
from dsr_ros.tracks.recording import Recording

__all__ = ["read_tracks"]


def read_tracks(path: str | Path, settings: Settings | None = None, topic: str | None = None) -> Recording:
    """The tracks of an Edinburgh day, an ETH/UCY scene, a CSV file, a zip of one of these, or a bag.

    For a bag, `settings` names the frame to transform to and, for other message types, their fields.
    """
    path = Path(path).expanduser()
    if is_bag(path):
        from dsr_ros.tracks.readers import bag  # rosbags is slow to load

        return bag.read(path, settings or Settings(), topic)
    if topic:
        raise DsrError(f"a topic was given, but {path} is not a bag")
    data, name = read_bytes(path, limits.TRACK_FILE_BYTES), str(path)
    if data.startswith(b"PK\x03\x04"):
        data, name = unzip(data, name)
    text = decode(data, name)
    if not text.strip():
        raise DsrError(f"{name} is empty")
    if edinburgh.matches(text):
        return edinburgh.parse(text, name)
    return eth_ucy.parse(text, name) if eth_ucy.matches(text) else table.parse(text, name)


def unzip(data: bytes, name: str) -> tuple[bytes, str]:
    """The content and name of an archive's one file."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                raise DsrError(f"{name} is a spreadsheet or other office file; save it as CSV")
            members = [m for m in archive.infolist() if not m.is_dir() and not Path(m.filename).name.startswith(".")]
            if len(members) != 1:
                raise DsrError(f"{name} holds {len(members)} files, where one was expected; unpack it")
            if members[0].file_size > limits.TRACK_FILE_BYTES:
                raise DsrError(f"{name} unpacks to over the limit of {limits.TRACK_FILE_BYTES // 2**20} MB")
            return archive.read(members[0]), f"{name}:{members[0].filename}"
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DsrError(f"{name} is a truncated, damaged or encrypted zip archive: {error}") from None
