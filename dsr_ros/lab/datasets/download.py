"""Fetching days of the Edinburgh Informatics Forum Pedestrian Database from its official site."""

import io
import re
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.io.files import atomic
from dsr_ros.io.files.archives import is_packed, unpack_only_file
from dsr_ros.io.files.text import Text
from dsr_ros.io.tracks import edinburgh
from dsr_ros.lab.datasets.splits import archive_name

BASE_URL = "http://homepages.inf.ed.ac.uk/rbf/FORUMTRACKING/SINGH/"
CREDIT = (
    "Edinburgh Informatics Forum Pedestrian Database: B. Majecka, 'Statistical models of pedestrian behaviour in the "
    "Forum', MSc dissertation, University of Edinburgh, 2009; tracks improved by Gurkirt Singh."
)
_MONTHS = "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
_MISSPELT = {"30Aug": "tracks.Au30.zip"}  # as the site links it
_TIMEOUT = 30  # seconds


class NoSuchDayError(DsrError):
    """The site has no archive for a day."""


def day_name(text: str) -> str:
    """Spell a day such as 24Aug or Aug24 as its file does: 24Aug."""
    for pattern in (rf"(?P<day>\d\d?)(?P<month>{_MONTHS})", rf"(?P<month>{_MONTHS})(?P<day>\d\d?)"):
        match = re.fullmatch(pattern, text, re.IGNORECASE)
        if match and 1 <= int(match["day"]) <= 31:
            return f"{int(match['day']):02}{match['month'].title()}"
    raise DsrError(f"'{text}' is neither a day such as 24Aug nor a split (train, validation, test)")


def download_day(day: str, folder: Path, base_url: str, progress: Callable[[int, int], object]) -> Path:
    """Fetch a day into `folder`. Its file appears only once it is whole and has been read.

    `progress` is told the bytes so far and the bytes in all (0 if unknown).
    """
    if not base_url.startswith(("http://", "https://")):
        raise DsrError(f"the base URL must begin with http:// or https://, not '{base_url}'")
    url = f"{base_url.rstrip('/')}/{archive_name(day)}"
    data = _get(url, progress)
    if data is None and day in _MISSPELT:
        data = _get(f"{base_url.rstrip('/')}/{_MISSPELT[day]}", progress)
    if data is None:
        raise NoSuchDayError(f"the database has no {day}: {url} does not exist")
    archive = io.BytesIO(data)
    if not is_packed(archive):
        raise DsrError(f"{url} is a truncated or damaged zip archive, or none at all")
    content = io.BytesIO()
    name = unpack_only_file(archive, url, content)
    inside = re.search(r"tracks\.(\d\d\w{3})\.txt$", name)
    if inside and inside[1] != day:
        raise DsrError(f"{url} holds {inside[1]}, not {day}")
    edinburgh.parse(Text(content, name))
    path = folder / f"tracks.{day}.txt"
    with atomic(path) as scratch:
        scratch.write_bytes(content.getvalue())
    return path


def _get(url: str, progress: Callable[[int, int], object]) -> bytes | None:
    """Download the content at an address, or return None if there is none."""
    data = bytearray()
    try:
        with urlopen(url, timeout=_TIMEOUT) as response:
            total = int(response.headers.get("Content-Length") or 0)
            while max(total, len(data)) <= limits.TRACK_FILE_BYTES:
                block = response.read(2**16)
                if not block:
                    break
                data += block
                progress(len(data), total)
    except (OSError, HTTPException, ValueError) as error:
        if isinstance(error, HTTPError) and error.code == 404:
            return None
        raise DsrError(f"cannot download {url}: {getattr(error, 'reason', error)}; run again to go on") from None
    if max(total, len(data)) > limits.TRACK_FILE_BYTES:
        raise DsrError(f"{url} is over the limit of {limits.TRACK_FILE_BYTES // 2**20} MB")
    if len(data) < total:
        raise DsrError(f"the download of {url} broke off after {len(data):,} of {total:,} bytes; run again to go on")
    return bytes(data)
