"""deploy/compose.yaml on a real engine, through the life of one installation."""

import json
import time
import urllib.error
import urllib.request

import pytest
from engine import Compose, Observer, container, docker, inspect, wait_until_healthy
from harness import ROOT
from volume import AS_ADMIN, KEYS, assert_a_stop_stores_the_last_poses, left_by

ROBOTS = ("rover", "scout")


@pytest.fixture
def compose(image):
    compose = Compose(ROOT / "deploy/compose.yaml", VINS_IMAGE=image, VINS_PORTS="")
    try:
        compose("up", "--detach")
        wait_until_healthy(compose.container("vinsd"))
        yield compose
    finally:
        print(compose("--profile", "demo", "logs", "--tail", 30))
        compose("--profile", "demo", "down", "--volumes")


@pytest.fixture
def observer(compose, image):
    options = ["--network", f"{compose.project}_default", "--no-healthcheck"]
    options += ["--volume", f"{compose.project}_data:/var/lib/vinsd:ro"]
    options += ["-eVINSCTL_CONNECT=tcp://vinsd:5570", *AS_ADMIN]
    with container(*options, image, "sleep", "infinity") as name:
        yield Observer(name)


def test_it_starts_alone_on_loopback_and_behind_its_own_keys(compose):
    assert not any(compose.container(robot) for robot in ROBOTS)
    assert "ready" in compose("exec", "-T", "vinsd", "vinsctl", "status")
    ports = inspect(compose.container("vinsd"))["NetworkSettings"]["Ports"]
    assert [place["HostIp"] for places in ports.values() for place in places] == ["127.0.0.1"] * 3

    url = f"http://127.0.0.1:{ports['5572/tcp'][0]['HostPort']}/v1/status"
    with pytest.raises(urllib.error.HTTPError, match="401"):
        urllib.request.urlopen(url)
    token = compose("exec", "-T", "vinsd", "cat", "keys/http-token")
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {token}"})
    assert json.load(urllib.request.urlopen(request))["ready"]


def test_a_robot_is_admitted_without_a_restart(compose, observer):
    robot = ["--key", f"{KEYS}/cart.key", "--timeout", "3", "simulate", "--robot", "cart"]
    robot += ["--frames", "tracks", "--duration", "2"]
    public = compose("exec", "-T", "vinsd", "vinsctl", "keygen", "keys/cart")
    assert observer.attempt(*robot).returncode == 1
    admit = ("sh", "-c", "cat >>keys/allowed && kill -HUP 1")
    docker("exec", "-i", compose.container("vinsd"), *admit, input=f"{public} robot cart\n")
    observer(*robot)
    assert observer("trajectory", "--robot", "cart")


def cut_off_and_restore(compose, observer):
    network, rover = f"{compose.project}_default", compose.container("rover")
    docker("network", "disconnect", network, rover)
    cut = observer.wait_for(["rover"], lambda s: s["idle_s"] > 8)
    assert cut["scout"]["idle_s"] < 4
    docker("network", "connect", network, rover)
    enough = cut["rover"]["imu_received"] + 12 * 200
    back = observer.wait_for(["rover"], lambda s: s["imu_received"] > enough)["rover"]
    assert back["session"] == 1 and back["imu_dropped"] == 0
    assert not [warning for warning in back["warnings"] if "imu" in warning["code"]]


def served(observer):
    return observer("trajectory", "--robot", "rover", "--session", 1, "--estimate", "vio")


def keyframes_in_graph(observer):
    """The count in `map inspect` includes those of `direct`, which would cover for a loss."""
    observer("map", "export", "demo", "/tmp/demo.g2o")
    return docker("exec", observer.name, "cat", "/tmp/demo.g2o").count("VERTEX_SE3")


def test_the_demo_outlives_a_cut_link_and_a_killed_daemon(compose, observer, image):
    compose("--profile", "demo", "up", "--detach")
    observer.wait_for(ROBOTS, lambda s: s["placed"] and s["frames_processed"] > 100)
    assert json.loads(observer("--json", "pose", "--robot", "scout"))["placed"]
    cut_off_and_restore(compose, observer)

    poses, old = served(observer), compose.container("vinsd")
    keyframes = sum(s["keyframes"] for s in observer.sessions().values())
    observer.wait_for(ROBOTS, lambda s: s["storage_lag_s"] < 1)
    time.sleep(2)  # a kill may lose the last second
    docker("kill", old)
    with left_by(old, image) as stored:
        assert keyframes_in_graph(stored) >= keyframes > 0
    compose("rm", "--force", "vinsd")
    compose("up", "--detach", "vinsd")
    assert compose.container("vinsd") != old

    observer.wait_for(ROBOTS, lambda s: s["session"] == 2 and s["map"] == "demo" and s["placed"])
    assert len(poses.splitlines()) > 50 and served(observer).startswith(poses)

    new = compose.container("vinsd")
    assert_a_stop_stores_the_last_poses(new, image, lambda: compose("stop", "vinsd"))
