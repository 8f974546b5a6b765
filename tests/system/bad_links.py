"""Links that fail: a TCP relay on loopback, and a wire between two network namespaces."""

import contextlib
import ctypes
import fcntl
import heapq
import os
import random
import select
import socket
import struct
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

CLONE_NEWNET, TUNSETIFF, IFF_TUN_NO_PI = 0x40000000, 0x400454CA, 0x1001


class _Running:
    """Calls self.turn() on a thread, for the length of a `with`."""

    def __enter__(self):
        self.stopping = False
        self.thread = threading.Thread(target=self._run)
        self.thread.start()
        return self

    def _run(self):
        while not self.stopping:
            self.turn()

    def __exit__(self, *_):
        self.stopping = True
        self.thread.join()
        self.close()


class Relay(_Running):
    """Cuts each connection after a random number of bytes, up to `budget`, wherever that falls."""

    def __init__(self, endpoint, budget):
        self.target = ("127.0.0.1", int(endpoint.rsplit(":", 1)[1]))
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.budget, self.dice, self.cuts = budget, random.Random(1), 0
        self.others, self.left = {}, {}

    def _pass_on(self, source):
        sink = self.others[source]
        with contextlib.suppress(OSError):
            data = source.recv(min(65536, self.left[source]))
            sink.sendall(data)
            self.left[source] -= len(data)
            if data and self.left[source]:
                return
        self.cuts += 1
        for end in (source, sink):
            del self.others[end]
            end.close()

    def turn(self):
        for ready in select.select([self.listener, *self.others], [], [], 0.05)[0]:
            if ready is self.listener:
                near, far = ready.accept()[0], socket.create_connection(self.target)
                self.others |= {near: far, far: near}
                self.left |= {end: self.dice.randrange(2000, self.budget) for end in (near, far)}
            elif ready in self.others:
                self._pass_on(ready)

    def close(self):
        for end in (self.listener, *self.others):
            end.close()


def _make_host(address):
    """Moves this thread to a new namespace with one tun device. Gives descriptors of both."""
    if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "cannot make a network namespace")
    tun = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", b"wire", IFF_TUN_NO_PI))
    for command in (f"address add {address}/24 dev wire", "link set wire up", "link set lo up"):
        subprocess.run(["ip", *command.split()], check=True)
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY), tun


class Wire(_Running):
    """Two hosts of our own, joined to nothing but each other. Raises OSError where not allowed.

    `delay_s` and `jitter_s` are each way; `loss` is the share of packets lost, and 1 a partition.
    """

    addresses = ("10.77.0.1", "10.77.0.2")

    def __init__(self, delay_s=0.0, jitter_s=0.0, loss=0.0):
        self.delay_s, self.jitter_s, self.loss = delay_s, jitter_s, loss
        self.dice, self.flying, self.lost = random.Random(1), [], 0
        hosts = []
        for address in self.addresses:
            with ThreadPoolExecutor(1) as thread:
                hosts.append(thread.submit(_make_host, address).result())
        self.namespaces, self.tuns = zip(*hosts, strict=True)

    def prefix(self, host):
        """What to put before a command to run it on host 0 or 1."""
        return ["nsenter", f"--net=/proc/{os.getpid()}/fd/{self.namespaces[host]}"]

    def turn(self):
        wait_s = self.flying[0][0] - time.monotonic() if self.flying else 0.05
        for tun in select.select(self.tuns, [], [], max(wait_s, 0))[0]:
            packet, other = os.read(tun, 65536), self.tuns[tun == self.tuns[0]]
            due = time.monotonic() + self.delay_s + self.dice.random() * self.jitter_s
            if self.dice.random() < self.loss:
                self.lost += 1
            else:
                heapq.heappush(self.flying, (due, other, packet))
        while self.flying and self.flying[0][0] <= time.monotonic():
            os.write(*heapq.heappop(self.flying)[1:])

    def close(self):
        for descriptor in self.namespaces + self.tuns:
            os.close(descriptor)
