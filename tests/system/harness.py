"""Runs the real programs, and speaks the protocol to them with nothing but ZeroMQ and protobuf."""

import os
import select
import signal
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import zmq
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("VINSD_BUILD", ROOT / "build"))
SHARED = ROOT.parent / "shared"
PATIENCE_S = 60  # only a test that fails waits this long


def _load_protocol():
    command = ["protoc", f"-I{ROOT / 'proto'}", "--descriptor_set_out=/dev/stdout", "vinsd.proto"]
    compiled = subprocess.run(command, check=True, capture_output=True).stdout
    described = descriptor_pb2.FileDescriptorSet.FromString(compiled).file[0]
    file = descriptor_pool.DescriptorPool().AddSerializedFile(described.SerializeToString())
    names = {n: message_factory.GetMessageClass(d) for n, d in file.message_types_by_name.items()}
    for enum in file.enum_types_by_name.values():
        names |= {value.name: value.number for value in enum.values}
    return SimpleNamespace(**names)


pb = _load_protocol()  # the messages and the enumerators: pb.Request, pb.OK


def program(name):
    return str(BUILD / "bin" / name)


def is_sanitized():
    return "VINSD_SANITIZE:STRING=\n" not in (BUILD / "CMakeCache.txt").read_text()


def vinsctl(*arguments, check=True, **options):
    """Runs vinsctl, and gives the finished process with its output as text."""
    command = [program("vinsctl"), *map(str, arguments)]
    options.setdefault("timeout", 10 * PATIENCE_S)
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert not check or done.returncode == 0, f"{command}: {done.returncode}\n{done.stderr}"
    return done


def wait_for(condition, timeout_s=PATIENCE_S):
    """Polls until `condition()` is true, and gives its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


class Connection:
    """A DEALER socket. A request is its body's name and fields: ask(get_pose={"robot": "a"})."""

    def __init__(self, endpoint, keys=None, kind=zmq.DEALER, **socket_options):
        """`keys` is (the server's public key, this client's public key, its secret key)."""
        self.socket = zmq.Context.instance().socket(kind)
        self.socket.linger = 0
        self.socket.rcvtimeo = self.socket.sndtimeo = PATIENCE_S * 1000
        for name, value in socket_options.items():
            setattr(self.socket, name, value)
        if keys:
            self.socket.curve_serverkey, self.socket.curve_publickey = keys[:2]
            self.socket.curve_secretkey = keys[2]
        self.socket.connect(endpoint)

    def send(self, **request):
        self.socket.send(pb.Request(**request).SerializeToString())

    def receive(self):
        return pb.Reply.FromString(self.socket.recv())

    def ask(self, **request):
        self.send(**request)
        return self.receive()

    def ok(self, **request):
        """The body of a reply that must say OK."""
        reply = self.ask(**request)
        assert reply.code == pb.OK, reply.message
        body = reply.WhichOneof("body")
        return body and getattr(reply, body)

    def session(self, robot):
        """The status of the robot's latest session."""
        return self.ok(get_status={"robot": robot}).sessions[-1]

    def trajectory(self, robot, **query):
        """Every page's poses."""
        poses = []
        while True:
            page = self.ok(get_trajectory={"robot": robot, **query})
            poses += page.poses
            if not page.more:
                return poses
            query["from_ns"] = poses[-1].t_ns + 1


class Daemon:
    """A vinsd process. Once started, `endpoint`, `publish` and `http` say where it listens.

    `prefix` is a command to run it under, and `environment` is added to this process's.
    """

    def __init__(
        self,
        folder,
        settings=None,
        bind="tcp://127.0.0.1:*",
        publish="off",
        http="off",
        data_dir=None,
        prefix=(),
        environment=None,
    ):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = Path(data_dir or self.folder / "data")
        self.settings = dict(settings or {})
        self.endpoint, self.publish, self.http = bind, publish, http
        self.prefix, self.environment = list(prefix), environment or {}
        self.process = None
        self.connections = []

    def command(self):
        command = [*self.prefix, program("vinsd"), "--data-dir", str(self.data_dir)]
        command += ["--bind", self.endpoint, "--publish", self.publish, "--http", self.http]
        return command + [f"--set={key}={value}" for key, value in self.settings.items()]

    def start(self):
        """Also starts it again after stop() or kill(), on the same endpoints and data."""
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(
                self.command(),
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=os.environ | self.environment,
            )
        ready = select.select([self.process.stdout], [], [], PATIENCE_S)[0]
        words = self.process.stdout.readline().split() if ready else []
        if words[:1] != ["ready"]:
            self.kill()
            raise RuntimeError(f"vinsd did not start:\n{self.log()}")
        self.endpoint, self.publish, self.http = (word.split("=", 1)[1] for word in words[1:])
        return self

    def stop(self, number=signal.SIGTERM):
        """Gives the exit status. Connections made by connect() and subscribe() are closed."""
        process, self.process = self.process, None
        process.send_signal(number)
        try:
            return process.wait(PATIENCE_S)
        finally:
            process.kill()
            process.stdout.close()
            while self.connections:
                self.connections.pop().socket.close()

    def kill(self):
        return self.stop(signal.SIGKILL)

    def log(self):
        return (self.folder / "log").read_text()

    def connect(self, keys=None, **options):
        self.connections.append(Connection(self.endpoint, keys, **options))
        return self.connections[-1]

    def subscribe(self, topic="", keys=None, **options):
        """A SUB socket. It misses what is published before its subscription arrives."""
        subscriber = Connection(self.publish, keys, zmq.SUB, subscribe=topic.encode(), **options)
        self.connections.append(subscriber)
        return subscriber.socket

    def vinsctl(self, *arguments, **options):
        return vinsctl("--connect", self.endpoint, *arguments, **options)
