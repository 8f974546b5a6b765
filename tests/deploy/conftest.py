import os

import pytest
from engine import Compose, has_engine
from harness import ROOT, vinsctl
from installed import output


@pytest.fixture(scope="session")
def base():
    if not has_engine():
        pytest.skip("there is no Docker engine")
    return output(ROOT / "tools/base-image").strip()


@pytest.fixture(scope="session")
def image(base):
    """Built as compose builds it, and kept for its cache. $VINS_IMAGE names one to test instead."""
    if "VINS_IMAGE" in os.environ:
        return os.environ["VINS_IMAGE"]
    Compose(ROOT / "deploy/compose.yaml", VINS_BASE=base, VINS_IMAGE="vinsd-test")("build", "vinsd")
    return "vinsd-test"


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording") / "room"
    vinsctl("simulate", "--out", folder, "--rig", "small", "--frames", "jpeg", "--duration", 3)
    return folder
