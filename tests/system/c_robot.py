"""A robot that uses the C client library; client_driver.c lists its commands."""

import select
import subprocess

from harness import BUILD, PATIENCE_S


class ClientError(Exception):
    pass


class CRobot:
    """robot.do("move", 20, 0) gives the command's numbers, or raises the library's message."""

    def __init__(self, prefix=(), duration_s=60, frame_rate=20, patience_s=2 * PATIENCE_S):
        command = [*prefix, BUILD / "tests/client_driver", str(duration_s), str(frame_rate)]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0)
        self.patience_s, self.warnings = patience_s, []

    def connect(self, endpoints, timeout_s=PATIENCE_S, outage_s=PATIENCE_S, keys=()):
        self.do("connect", endpoints, timeout_s, outage_s, *keys)
        return self

    def begin(self, *words):
        self.process.stdin.write(" ".join(map(str, words)).encode() + b"\n")

    def finish(self):
        while True:
            assert select.select([self.process.stdout], [], [], self.patience_s)[0], "no answer"
            kind, _, rest = self.process.stdout.readline().decode().strip().partition(" ")
            if kind == "ok":
                return [float(word) for word in rest.split()]
            if kind == "error":
                raise ClientError(rest)
            assert kind == "warning", "the driver has died"
            self.warnings.append(rest)

    def do(self, *words):
        self.begin(*words)
        return self.finish()

    def quit(self):
        self.process.stdin.close()
        try:
            return self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()
            self.process.stdout.close()
