"""Installs from a git URL, and from a wheel. They take HEAD, and not the work tree."""

import shutil
import sys

import pytest
from harness import ROOT, Daemon, vinsctl
from installed import check_cmake_package, check_main_job, output

URL = ROOT.as_uri()


@pytest.fixture
def clone(tmp_path):
    output("git", "clone", "--quiet", "--depth", 1, URL, tmp_path / "clone")
    return tmp_path / "clone"


def test_a_clone_installs_and_is_then_not_needed(clone, recording, tmp_path):
    output("cmake", "-S", ".", "-B", "build", "-GNinja", "-DVINSD_TESTS=OFF", cwd=clone)
    output("cmake", "--build", "build", cwd=clone)
    output("cmake", "--install", "build", "--prefix", tmp_path / "prefix", cwd=clone)
    shutil.rmtree(clone)
    check_main_job(tmp_path / "prefix", recording, tmp_path)
    check_cmake_package(tmp_path / "prefix", tmp_path / "examples")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_python_client_streams_a_recording(source, clone, recording, tmp_path):
    output(sys.executable, "-m", "venv", tmp_path / "venv")
    python = (tmp_path / "venv/bin/python", "-I")
    package = f"git+{URL}#subdirectory=clients/python"
    if source == "wheel":
        output(*python, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, clone / "clients/python")
        (package,) = tmp_path.glob("vinsd-*-py3-none-any.whl")
    output(*python, "-m", "pip", "install", "--no-compile", package, "pillow")
    shutil.copy(clone / "examples/stream.py", tmp_path)
    shutil.rmtree(clone)
    assert list(tmp_path.glob("venv/lib/*/site-packages/vinsd/py.typed"))

    (tmp_path / "rig.json").write_text(vinsctl("--json", "calib", recording).stdout)
    daemon = Daemon(tmp_path / "daemon").start()
    try:
        printed = output(*python, "stream.py", recording, "rig.json", daemon.endpoint, cwd=tmp_path)
        daemon.vinsctl("replay", recording, "--robot", "reference")
        ours, theirs = (
            daemon.vinsctl("trajectory", "--robot", r) for r in ("example", "reference")
        )
    finally:
        daemon.stop()
    assert printed.startswith("tracking")
    last = [[float(x) for x in run.stdout.splitlines()[-1].split()[1:4]] for run in (ours, theirs)]
    assert last[0] == pytest.approx(last[1], abs=0.01)
