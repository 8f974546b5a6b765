"""Fixtures that start real daemons, and check at the end that each stops cleanly."""

import shutil
import tempfile
from pathlib import Path

import pytest
from bad_disk import BadDisk
from c_robot import CRobot
from harness import Daemon


@pytest.fixture
def start_daemon(tmp_path):
    """start_daemon(settings, **options) gives a running Daemon; see its class for the options.

    A daemon that has crashed, or that a sanitizer has complained of, fails the test.
    """
    daemons = []
    sockets = Path(tempfile.mkdtemp(prefix="vinsd-"))  # an ipc path must be short

    def start(settings=None, **options):
        name = f"daemon{len(daemons)}"
        options.setdefault("bind", f"ipc://{sockets}/{name}")
        options.setdefault("publish", f"ipc://{sockets}/{name}.pub")
        daemons.append(Daemon(tmp_path / name, settings, **options))
        return daemons[-1].start()

    yield start
    outcomes = [(daemon.stop(), daemon) for daemon in daemons if daemon.process]
    shutil.rmtree(sockets)
    for status, daemon in outcomes:
        assert status == 0, daemon.log()


@pytest.fixture
def daemon(start_daemon):
    """One daemon with default settings, without HTTP."""
    return start_daemon()


@pytest.fixture
def disk(tmp_path):
    """A BadDisk."""
    return BadDisk(tmp_path / "controls")


@pytest.fixture
def c_robot():
    """c_robot(**options) gives a CRobot, which must exit cleanly at the end."""
    robots = []

    def start(**options):
        robots.append(CRobot(**options))
        return robots[-1]

    yield start
    assert [robot.quit() for robot in robots] == [0] * len(robots)
