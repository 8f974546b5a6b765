"""Drives the Docker engine. Everything made here has a name of its own, and is removed again."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import time

from installed import output

PATIENCE_S = 300  # only a test that fails waits this long


def succeeds(*command):
    return subprocess.run(command, capture_output=True).returncode == 0


def has_engine():
    return shutil.which("docker") and succeeds("docker", "info")


def unique(kind):
    return f"vinsd-test-{kind}-{secrets.token_hex(3)}"


def docker(*arguments, **options):
    return output("docker", *arguments, **options).strip()


def inspect(name):
    return json.loads(docker("inspect", name))[0]


def logs(name):
    command = ["docker", "logs", name]
    return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)


def eventually(condition):
    """Polls until `condition()` is true, and gives its value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(2)
    return value


def wait_until_healthy(name):
    eventually(lambda: inspect(name)["State"]["Health"]["Status"] == "healthy")


@contextlib.contextmanager
def container(*arguments):
    """`docker run` in the background. Its log is printed at the end, for pytest to show."""
    name = unique("container")
    try:
        docker("run", "--detach", "--name", name, *arguments)
        yield name
    finally:
        subprocess.run(["docker", "logs", "--tail", "30", name])
        succeeds("docker", "rm", "--force", "--volumes", name)


class Compose:
    def __init__(self, file, **environment):
        plugin = succeeds("docker", "compose", "version")
        self.project = unique("compose")
        self.command = ["docker", "compose"] if plugin else ["docker-compose"]
        self.command += ["--project-name", self.project, "--file", file]
        self.environment = os.environ | environment

    def __call__(self, *arguments):
        return output(*self.command, *arguments, env=self.environment).strip()

    def container(self, service):
        labels = (f"project={self.project}", f"service={service}")
        return docker("ps", "-aq", *(f"--filter=label=com.docker.compose.{x}" for x in labels))


class Observer:
    """Runs vinsctl in a container whose environment says where the daemons are."""

    def __init__(self, name):
        self.name = name

    def __call__(self, *arguments):
        return docker("exec", self.name, "vinsctl", *arguments)

    def attempt(self, *arguments):
        command = ["docker", "exec", self.name, "vinsctl", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    def sessions(self):
        """Each robot's open session, on whichever daemons answer."""
        nodes = json.loads(self.attempt("--json", "--timeout", "3", "status").stdout)
        nodes = nodes if isinstance(nodes, list) else [nodes]
        return {s["robot"]: s for node in nodes for s in node.get("sessions", []) if s["open"]}

    def wait_for(self, robots, condition):
        """Gives the sessions, once those of all `robots` meet the condition."""

        def met():
            found = self.sessions()
            return all(r in found and condition(found[r]) for r in robots) and found

        return eventually(met)
