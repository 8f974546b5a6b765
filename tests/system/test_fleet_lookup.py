"""Both clients' lookups, among nodes that are slow, stopping or down, or that hold the same map."""

import contextlib
import itertools
import json
import shutil
import threading
import time

import pytest
import vinsd
import zmq
from c_robot import ClientError
from harness import pb, vinsctl
from test_python_client import open_toy
from toy_robot import ToyRobot

FAILURES = (ClientError, vinsd.Error)
REMEMBERED_S = 2


class CUser:
    def __init__(self, robot):
        self.robot = robot

    def frames(self, name):
        return self.robot.do("trajectory", name)[0]

    def visit(self, map_name):
        self.robot.do("open", "visitor", map_name, 1)
        self.robot.do("close")


class PythonUser:
    def __init__(self, client):
        self.client = client

    def frames(self, name):
        return len(list(self.client.trajectory(name, "vio")))

    def visit(self, map_name):
        open_toy(self.client, "visitor", map=map_name).close()


@pytest.fixture(params=["c", "python"])
def connect(request, c_robot):
    with contextlib.ExitStack() as clients:

        def connect(*endpoints, timeout_s=30):
            if request.param == "c":
                return CUser(c_robot().connect(",".join(endpoints), timeout_s))
            return PythonUser(clients.enter_context(vinsd.Client(endpoints, timeout_s=timeout_s)))

        yield connect


def relay(front, back, done, delay_s, codes):
    while not done.is_set():
        if not front.poll(20):
            continue
        peer, message = front.recv_multipart()
        request = pb.Request.FromString(message)
        if code := next(codes, None):
            reply = pb.Reply(id=request.id, code=code, message="not now").SerializeToString()
        else:
            time.sleep(delay_s)
            back.send(message)
            reply = back.recv()
        front.send_multipart([peer, reply])


@pytest.fixture
def stand_in():
    """Gives an endpoint for queries to a daemon, which is slow or first refuses with `codes`."""
    context, done, threads, sockets = zmq.Context(), threading.Event(), [], []

    def start(daemon, delay_s=0, codes=()):
        front = context.socket(zmq.ROUTER)
        front.bind("tcp://127.0.0.1:*")
        endpoint, back = front.last_endpoint.decode(), context.socket(zmq.DEALER)
        back.connect(daemon.endpoint)
        sockets.extend((front, back))
        arguments = (front, back, done, delay_s, iter(codes))
        threads.append(threading.Thread(target=relay, args=arguments))
        threads[-1].start()
        return endpoint

    yield start
    done.set()
    for thread in threads:
        thread.join()
    context.destroy(linger=0)


@pytest.fixture
def nodes(start_daemon):
    return start_daemon(), start_daemon()


def drive(node, map_name, frames):
    """Leaves the session open, as a crash does."""
    return ToyRobot(node.connect(), "rover", map=map_name, estimates=[pb.VIO]).move(frames).flush()


def test_a_robot_that_crashed_and_restarted_elsewhere_is_found_there(nodes, stand_in, connect):
    drive(nodes[0], "old", 3)
    drive(nodes[1], "new", 5)
    assert connect(nodes[0].endpoint, stand_in(nodes[1], delay_s=0.2)).frames("rover") == 5


@pytest.mark.parametrize("code", ["UNAVAILABLE", "LIMIT"])
def test_a_node_that_says_not_now_fails_only_what_it_may_hold(nodes, stand_in, connect, code):
    drive(nodes[0], "yard", 3).close()
    fleet = stand_in(nodes[1], codes=itertools.repeat(getattr(pb, code))), nodes[0].endpoint
    user = connect(*fleet)
    assert user.frames("rover") == 3
    user.visit("yard")
    with pytest.raises(FAILURES, match="not now"):
        connect(*fleet, timeout_s=1).visit("new")
    assert not list(nodes[0].data_dir.glob("maps/new.db"))


def test_a_node_that_says_not_now_is_asked_again(nodes, stand_in, connect):
    drive(nodes[1], "yard", 3)
    busy = stand_in(nodes[1], codes=[pb.LIMIT, pb.UNAVAILABLE])
    assert connect(nodes[0].endpoint, busy).frames("rover") == 3


def test_a_node_that_is_down_delays_only_the_first_lookup(nodes, connect):
    drive(nodes[0], "yard", 3)
    nodes[1].kill()
    user = connect(*(node.endpoint for node in nodes))
    assert user.frames("rover") == 3
    waits_s = []
    for _ in range(3):
        start = time.monotonic()
        user.visit("yard")
        waits_s.append(time.monotonic() - start)
    assert min(waits_s) < 1  # the wait for stragglers


def test_a_client_does_not_fall_back_from_a_session_that_it_has_seen(nodes, connect):
    drive(nodes[0], "old", 3).close()
    drive(nodes[1], "new", 5)
    user = connect(*(node.endpoint for node in nodes), timeout_s=2)
    assert user.frames("rover") == 5
    nodes[1].kill()
    time.sleep(REMEMBERED_S)
    with pytest.raises(FAILURES, match='robot "rover" may be on a node that is down'):
        user.frames("rover")
    nodes[1].start()
    assert user.frames("rover") == 5


@pytest.mark.parametrize("closed", [True, False])
def test_a_closed_session_answers_with_a_warning_while_a_node_is_down(nodes, caplog, closed):
    robot = drive(nodes[0], "yard", 3)
    if closed:
        robot.close()
    nodes[1].kill()
    fleet = ",".join(node.endpoint for node in nodes)
    doubt = f'robot "rover" may have a later session on {nodes[1].endpoint}, which does not answer'
    done = vinsctl("--connect", fleet, "pose", "--robot", "rover")
    assert done.stdout and done.stderr == f"warning: {doubt}\n" * closed
    with vinsd.Client(fleet) as client:
        assert client.pose("rover").session == 1
    assert caplog.messages == [doubt] * closed


@pytest.fixture
def copies(nodes):
    """The map "yard" is on both nodes."""
    drive(nodes[0], "yard", 3).close()
    nodes[0].vinsctl("map", "backup", "yard", nodes[0].folder / "yard.db")
    shutil.copy(nodes[0].folder / "yard.db", nodes[1].data_dir / "maps")
    return nodes


def test_a_map_on_two_nodes_is_refused_with_both_named(copies, stand_in, connect):
    first, second = copies[0].endpoint, stand_in(copies[1], delay_s=0.2)
    with pytest.raises(FAILURES) as failure:
        connect(first, second).visit("yard")
    assert f'map "yard" is on both {first} and {second}' in str(failure.value)
    copies[1].vinsctl("map", "delete", "yard", "--yes")
    connect(first, second).visit("yard")


def test_a_daemon_that_is_listed_twice_holds_no_second_copy(daemon, connect):
    drive(daemon, "yard", 3).close()
    connect(daemon.endpoint, daemon.endpoint).visit("yard")


def test_the_list_of_maps_flags_copies(copies):
    drive(copies[1], "shed", 3).close()
    first, second = (node.endpoint for node in copies)
    done = vinsctl("--connect", f"{first},{second}", "map", "list")
    assert done.stderr == f'warning: map "yard" is on both {first} and {second}\n'
    done = vinsctl("--connect", f"{first},{second}", "--json", "map", "list")
    flags = sorted((m["name"], m.get("duplicate", False)) for m in json.loads(done.stdout)["maps"])
    assert flags == [("shed", False), ("yard", True), ("yard", True)]
    assert vinsctl("--connect", f"{first},{first}", "map", "list").stderr == ""


def test_python_gives_the_status_of_the_nodes_that_are_up(nodes):
    nodes[0].kill()
    with vinsd.Client([node.endpoint for node in nodes], timeout_s=1) as client:
        found = client.status_by_node()
        with pytest.raises(vinsd.Unreachable):
            client.status()
    assert isinstance(found[nodes[0].endpoint], vinsd.Unreachable)
    assert found[nodes[1].endpoint].ready
