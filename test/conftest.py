import logging
import os
from pathlib import Path

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """With pytest-xdist, the whole suite runs on every core unless `-n` says otherwise."""
    whole = config.args == config.getini("testpaths") and not hasattr(config, "workerinput")
    if whole and getattr(config.option, "numprocesses", 0) is None:
        config.option.numprocesses, config.option.dist = "auto", "worksteal"


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Two a core, since the tests of running nodes mostly wait."""
    return min(2 * (os.cpu_count() or 1), 8)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Lets `-m data` choose the tests that need real recordings."""
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker("data")


@pytest.fixture(scope="session")
def data():
    """The folder with edinburgh/ and eth_ucy/ in it."""
    folder = os.environ.get("DSR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real tracks: set DSR_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keeps the tests out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def caplog(caplog, monkeypatch):
    """With full ROS, pytest loads `launch`, after which new loggers keep their records from pytest."""
    for name, logger in logging.root.manager.loggerDict.items():
        if name.startswith("dsr_ros") and isinstance(logger, logging.Logger):
            monkeypatch.setattr(logger, "propagate", True)
    return caplog


@pytest.fixture
def rig():
    """A ROS node in a namespace of its own; see rig.py."""
    from rig import Rig

    made = Rig()
    yield made
    made.close()
