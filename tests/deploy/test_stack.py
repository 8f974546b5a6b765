"""deploy/stack.yaml in a swarm of one machine, which the test makes and leaves again."""

import contextlib
import json
import os
import re
import secrets
import urllib.request

import pytest
from engine import Observer, container, docker, eventually, inspect, succeeds, unique
from harness import ROOT, vinsctl

NODES = ("node1", "node2", "node3")
FLEET = ",".join(f"tcp://{node}:5570" for node in NODES)


@pytest.fixture
def swarm(image):
    if docker("info", "--format", "{{.Swarm.LocalNodeState}}") != "inactive":
        pytest.skip("this engine is in a swarm already, which the test leaves alone")
    had_bridge = succeeds("docker", "network", "inspect", "docker_gwbridge")
    docker("swarm", "init", "--advertise-addr", "127.0.0.1", "--listen-addr", "127.0.0.1")
    try:
        machine = docker("node", "ls", "--quiet")
        docker("node", "update", *(f"--label-add=vinsd.{node}=true" for node in NODES), machine)
        yield machine
    finally:
        docker("swarm", "leave", "--force")
        if not had_bridge:
            succeeds("docker", "network", "rm", "docker_gwbridge")


@pytest.fixture
def keys(tmp_path):
    folder = tmp_path / "keys"
    folder.mkdir()
    vinsctl("keygen", folder / "server")
    (folder / "allowed").write_text(vinsctl("keygen", folder / "admin").stdout.strip() + " admin\n")
    (folder / "admin.key").chmod(0o644)  # for the containers' user; pytest's folder is private
    (folder / "http-token").write_text(secrets.token_hex())
    return folder


class Stack:
    def __init__(self, image, keys):
        self.name, self.image, self.keys = unique("stack"), image, keys
        self.clients = contextlib.ExitStack()

    def deploy(self):
        """As committed, but on whichever ports are free."""
        text = re.sub(r", published: \d+", "", (ROOT / "deploy/stack.yaml").read_text())
        environment = os.environ | {"VINS_IMAGE": self.image, "VINS_KEYS": str(self.keys)}
        command = ("stack", "deploy", "--resolve-image", "never", "-c", "-", self.name)
        docker(*command, input=text, env=environment)
        eventually(lambda: all(map(self.task, NODES)))

    def remove(self):
        self.clients.close()
        for node in NODES:
            print(docker("service", "ps", "--no-trunc", f"{self.name}_{node}"))
        docker("stack", "rm", self.name)
        ours = f"--filter=label=com.docker.stack.namespace={self.name}"
        eventually(lambda: not docker("ps", "-aq", ours))
        docker("volume", "rm", "--force", *(f"{self.name}_{node}" for node in NODES))

    def task(self, node):
        service = f"--filter=label=com.docker.swarm.service.name={self.name}_{node}"
        return docker("ps", "-q", service, "--filter=health=healthy")

    def client(self, *command):
        options = ["--network", f"{self.name}_fleet", "--volume", f"{self.keys}:/keys:ro"]
        options += [f"-eVINSCTL_CONNECT={FLEET}", "-eVINSCTL_KEY=/keys/admin.key"]
        options += ["-eVINSCTL_SERVER_KEY=/keys/server.pub", "--no-healthcheck", "--init"]
        return self.clients.enter_context(container(*options, self.image, *command))

    def robot(self, name, map_name, start):
        motion = ("--rig", "small", "--frame-rate", 10, "--sim", f"start={start}")
        session = ("--robot", name, "--map", map_name, "--estimates", "vio,fused")
        pace = ("--speed", 1, "--duration", 3600, "--timeout", 300)
        return self.client("vinsctl", "simulate", *session, *motion, *pace)

    def maps(self):
        def files(node):
            return docker("exec", self.task(node), "ls", "maps").split()

        return {node: {f[:-3] for f in files(node) if f.endswith(".db")} for node in NODES}


@pytest.fixture
def stack(swarm, image, keys):
    stack = Stack(image, keys)
    try:
        stack.deploy()
        yield stack
    finally:
        stack.remove()


def visit(map_name):
    robot = ("--robot", "visitor", "--map", map_name)
    return ("simulate", *robot, "--frames", "tracks", "--duration", "0.2")


def a_map_on_each_node(stack, observer):
    """The clients choose where a map goes, so this makes maps until every node has one."""
    for i in range(60):
        observer(*visit(f"map{i}"))
        maps = stack.maps()
        if all(maps.values()):
            assert sum(map(len, maps.values())) == i + 1
            return maps
    pytest.fail(f"the maps do not spread: {maps}")


def assert_undisturbed(observer, robots, since):
    def moved_on(session):
        return session["frames_processed"] > since[session["robot"]]["frames_processed"] + 30

    now = observer.wait_for(robots, moved_on)
    for session in map(now.get, robots):
        assert (session["session"], session["resets"], session["imu_dropped"]) == (1, 0, 0)
        assert "imu_gap" not in [warning["code"] for warning in session["warnings"]]
    return now


def test_a_node_is_killed_and_comes_back(swarm, stack):
    port = inspect(stack.task("node2"))["NetworkSettings"]["Ports"]["5572/tcp"][0]["HostPort"]
    assert urllib.request.urlopen(f"http://127.0.0.1:{port}/readyz").read() == b"ok\n"
    observer = Observer(stack.client("sleep", "infinity"))
    maps = a_map_on_each_node(stack, observer)
    homes = {"a": "node1", "b": "node1", "c": "node2", "d": "node3"}
    for start, (robot, node) in enumerate(homes.items()):
        stack.robot(robot, min(maps[node]), start)
    before = observer.wait_for(homes, lambda s: s["frames_processed"] > 100)

    # Without its label, the node has nowhere to run: it is as if its machine had died.
    docker("kill", stack.task("node1"))
    docker("node", "update", "--label-rm", "vinsd.node1", swarm)
    during = assert_undisturbed(observer, "cd", before)
    for map_name in (min(maps["node1"]), "new"):
        refused = observer.attempt("--timeout", "3", *visit(map_name))
        assert refused.returncode == 1 and "may be on a node that is down" in refused.stderr
    observer(*visit(min(maps["node2"])))
    assert json.loads(observer("--json", "pose", "--robot", "d"))["session"] == 1
    assert not stack.task("node1")

    docker("node", "update", "--label-add", "vinsd.node1=true", swarm)
    after = observer.wait_for("ab", lambda s: s["session"] == 2 and s["placed"])
    assert after["a"]["map"] == after["b"]["map"] == min(maps["node1"])
    assert len(observer("trajectory", "--robot", "a", "--session", 1).splitlines()) > 50
    assert_undisturbed(observer, "cd", during)
    assert stack.maps() == maps

    docker("kill", stack.task("node3"))  # a crash, which Swarm mends unasked
    observer.wait_for("d", lambda s: s["session"] == 2 and s["placed"])
    assert stack.maps() == maps
