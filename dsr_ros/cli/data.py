"""The command `dsr data`: download the Edinburgh tracks."""

import argparse
import sys
from pathlib import Path

from tqdm import tqdm

from dsr_ros.errors import DsrError
from dsr_ros.io.files import check_writable
from dsr_ros.lab.datasets.download import BASE_URL, CREDIT, NoSuchDayError, day_name, download_day
from dsr_ros.lab.datasets.splits import EDINBURGH_SPLITS, data_folder, find_edinburgh_day

EXAMPLE = """
dsr data edinburgh                 # the 13 days that training and evaluation use
dsr data edinburgh --days 10Sep --data ~/tracks
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr data`."""
    parser.add_argument("dataset", choices=["edinburgh"], help="the data set")
    parser.add_argument(
        "--days",
        nargs="+",
        default=list(EDINBURGH_SPLITS),
        metavar="DAY",
        help="days such as 24Aug, or the splits train, validation and test (default: all three)",
    )
    parser.add_argument(
        "--data", type=Path, metavar="FOLDER", help="where to keep them (default: DSR_DATA, or a cache)"
    )
    parser.add_argument("--base-url", default=BASE_URL, metavar="URL", help="a mirror of %(default)s")


def run(args: argparse.Namespace) -> None:
    """Download the Edinburgh tracks."""
    days = dict.fromkeys(day for word in args.days for day in EDINBURGH_SPLITS.get(word) or [day_name(word)])
    root = data_folder(args.data)
    folder = root if root.name == "edinburgh" else root / "edinburgh"
    absent = []
    fetched = 0
    for day in days:
        path = find_edinburgh_day(day, args.data)
        if path is None:
            check_writable(folder / f"tracks.{day}.txt")
            try:
                path = _download(day, folder, args.base_url)
            except NoSuchDayError as error:
                absent.append(str(error))
                continue
            fetched += 1
        print(path, flush=True)
    print(f"{fetched} downloaded, {len(days) - fetched - len(absent)} already there.\n{CREDIT}", file=sys.stderr)
    if absent:
        raise DsrError("; ".join(absent))


def _download(day: str, folder: Path, base_url: str) -> Path:
    with tqdm(desc=day, unit="B", unit_scale=True, leave=False, disable=None) as bar:

        def progress(done: int, total: int) -> None:
            bar.total = total or None
            bar.update(done - bar.n)

        return download_day(day, folder, base_url, progress)
