"""A dead node whose name is slow to resolve does not hold up a stream to another."""

import contextlib
import select
import subprocess
import sys

import pytest
from harness import PATIENCE_S, ROOT, is_sanitized, wait_for
from installed import output
from toy_robot import ToyRobot

# Resolves nothing, and takes as long over it as the file "slow" exists.
RESOLVER = """
#include <netdb.h>
#include <stdio.h>
#include <unistd.h>
int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **found) {
  if (access(FOLDER "/slow", F_OK) == 0) fclose(fopen(FOLDER "/stalled", "w"));
  while (access(FOLDER "/slow", F_OK) == 0) usleep(10000);
  return EAI_NONAME;
}
"""
PYTHON_ROBOT = """
import sys, vinsd
from test_python_client import move, open_toy
with vinsd.Client(sys.argv[1], outage_s=10) as client:
    with open_toy(client, map="yard") as stream:
        print("open", flush=True)
        sys.stdin.readline()
        move(stream, range(3))
    print("closed", flush=True)
"""


@pytest.fixture
def fleet(daemon):
    ToyRobot(daemon.connect(), "founder", map="yard").close()
    return f"{daemon.endpoint},tcp://dead.invalid:5570"


@pytest.fixture
def preload(tmp_path):
    if is_sanitized():
        pytest.skip("a sanitizer must be the first library loaded")
    library = tmp_path / "resolver.so"
    options = ("-shared", "-fPIC", f'-DFOLDER="{tmp_path}"', "-o", library)
    output("cc", *options, "-xc", "-", input=RESOLVER)
    return ["env", f"LD_PRELOAD={library}"]


@contextlib.contextmanager
def stalled_resolver(folder):
    (folder / "slow").touch()
    try:
        wait_for((folder / "stalled").exists)
        yield
    finally:
        (folder / "slow").unlink()


def test_a_c_stream_goes_on(fleet, preload, c_robot, tmp_path):
    robot = c_robot(prefix=preload).connect(fleet, outage_s=10)
    robot.do("open", "rover", "yard", 1)
    with stalled_resolver(tmp_path):
        robot.do("move", 3, 0)
        assert robot.do("close")[0] == 1


def test_a_python_stream_goes_on(fleet, preload, tmp_path):
    path = f"PYTHONPATH={ROOT}/clients/python:{ROOT}/tests/system"
    command = [*preload, path, sys.executable, "-c", PYTHON_ROBOT, fleet]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as robot:
        assert robot.stdout.readline() == b"open\n"
        with stalled_resolver(tmp_path):
            robot.stdin.close()
            assert select.select([robot.stdout], [], [], PATIENCE_S)[0], "the stream has stalled"
            assert robot.stdout.readline() == b"closed\n"
    assert robot.returncode == 0
