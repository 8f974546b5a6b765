"""Every limit refuses by name, in a daemon whose memory is capped."""

import resource
import struct
import zlib

import pytest
import stored_map
import toy_robot as toy
from harness import is_sanitized, pb, wait_for
from toy_robot import ToyRobot

VIO = {"estimates": [pb.VIO]}
CAP_BYTES = 400 << 20  # of writable mappings, which include 8 MB for each thread's stack


@pytest.fixture
def capped(start_daemon):
    def start(settings=None, **options):
        daemon = start_daemon({"workers": 1} | (settings or {}), **options)
        if not is_sanitized():  # a sanitizer maps terabytes
            resource.prlimit(daemon.process.pid, resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
        return daemon

    return start


def assert_limit(reply, name):
    assert reply.code == pb.LIMIT and name in reply.message, reply


def first_refusal(link, request, count):
    message = pb.Request(**request).SerializeToString()
    for _ in range(count):
        link.socket.send(message)
    return next(reply for reply in [link.receive() for _ in range(count)] if reply.code)


def test_message_size(capped):
    daemon = capped()
    link = daemon.connect()
    reply = link.ask(id=9, data={"robot": "toy", "frame": {"image0": {"data": bytes(33 << 20)}}})
    assert_limit(reply, "limits.message_mb")
    assert reply.id == 9
    link.socket.send(bytes(65 << 20))  # ZeroMQ cuts the link, and the client reconnects
    assert not link.socket.poll(300) and daemon.connect().ok(get_status={}).requests == 2


def test_a_message_that_would_unpack_to_a_great_size(capped):
    link = capped().connect()
    samples = b"\x22\x00" * 8_000_000  # each empty sample would take 48 bytes
    link.socket.send(b"\x1a\x80\xc8\xd0\x07" + samples)
    assert "too many parts" in link.receive().message


def test_image_size_in_the_rig_and_in_a_header(capped):
    link, rig = capped().connect(), toy.rig()
    rig.cameras[1].width = rig.cameras[1].height = 16000
    assert_limit(link.ask(open=toy.opening("toy", rig=rig)), "limits.image_megapixels")

    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", 30000, 30000, 8, 0, 0, 0, 0))
    bomb = b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT" + zlib.compress(bytes(1 << 20)))
    link.ok(open=toy.opening("toy", **VIO))
    reply = link.ask(data={"robot": "toy", "frame": {"image0": {"format": pb.PNG, "data": bomb}}})
    assert reply.code == pb.INVALID and "30000x30000" in reply.message


def test_samples_in_a_message(capped):
    link = capped().connect()
    link.ok(open=toy.opening("toy", **VIO))
    assert_limit(link.ask(data={"robot": "toy", "imu": [{}] * 10001}), "limits.imu_samples")


def test_tracks_in_a_camera(capped):
    link = capped().connect()
    link.ok(open=toy.opening("toy", **VIO))

    def send(count):
        tracks = {"ids": range(count), "pixels": [50.0] * (2 * count)}
        return link.ask(data={"robot": "toy", "frame": {"t_ns": toy.START_NS, "tracks0": tracks}})

    assert_limit(send(2049), "2048")
    assert send(2048).code == pb.OK


def test_messages_that_await_their_answer(capped, disk):
    link = capped(environment=disk.environment).connect()
    robot = ToyRobot(link, **VIO).move(2)
    with disk.set_to("hang"):
        for _ in range(512):
            link.send(flush=robot.names)
        assert_limit(link.ask(flush=robot.names), "512 requests await")
        assert_limit(link.ask(data=robot.names | toy.data(2)), "the stream's credit is 256")
    assert {link.receive().code for _ in range(512)} == {pb.OK}
    assert robot.move(1).close().ack.sequence == 3


def test_exports_at_once(capped):
    daemon = capped()
    ToyRobot(daemon.connect(), **VIO).close()
    assert daemon.stop() == 0
    two_chunks = "UPDATE sessions SET settings = hex(zeroblob(700000))"
    stored_map.change(daemon.data_dir / "maps/toy.db", two_chunks)
    link = capped(data_dir=daemon.data_dir).connect()
    last = [link.ok(export_map={"map": "toy"}) for _ in range(4)][-1]
    assert_limit(link.ask(export_map={"map": "toy"}), "4 exports")
    link.ok(export_map={"map": "toy", "snapshot": last.snapshot, "offset": len(last.data)})
    link.ok(export_map={"map": "toy"})


def test_poses_in_a_reply(capped):
    link = capped({"limits.reply_poses": 7}).connect()
    ToyRobot(link, **VIO).move(20).close()
    page = link.ok(get_trajectory={"robot": "toy", "limit": 2**32 - 1})
    assert len(page.poses) == 7 and page.more
    assert [pose.t_ns for pose in link.trajectory("toy")] == [toy.stamp(i) for i in range(20)]


def test_sessions(capped):
    link = capped({"limits.sessions": 2}).connect()
    first, _ = ToyRobot(link, "a", **VIO), ToyRobot(link, "b", **VIO)
    assert_limit(link.ask(open=toy.opening("c")), "limits.sessions")
    ToyRobot(link, "b", **VIO)  # a robot that restarts needs no second place
    first.close()
    ToyRobot(link, "c", **VIO)


def test_request_rate_is_each_connections_own(capped):
    daemon = capped({"limits.requests_per_s": 5})
    assert_limit(first_refusal(daemon.connect(), {"get_status": {}}, 200), "limits.requests_per_s")
    assert pb.OK in {daemon.connect().ask(get_status={}).code for _ in range(2)}


def test_a_lossless_sender_that_ignores_its_credit(capped):
    link = capped({"limits.session_queue_mb": 0.1}).connect()
    link.ok(open=toy.opening("toy"))
    frames = [pb.Request(data={"robot": "toy", **toy.data(n, toy.raw)}) for n in range(60)]
    for message in [frame.SerializeToString() for frame in frames]:
        link.socket.send(message)
    refusals = [reply for reply in [link.receive() for _ in frames] if reply.code]
    assert_limit(refusals[0], "limits.session_queue_mb")


def test_bytes_held_in_all(capped):
    link = capped({"limits.queued_mb": 0.2}).connect()
    link.ok(open=toy.opening("toy", **VIO))
    link.ok(open=toy.opening("live", lossless=False, **VIO))
    frames = [toy.data(n, toy.raw)["frame"] for n in range(8)]  # held, waiting for IMU samples
    replies = [link.ask(data={"robot": "toy", "frame": frame}) for frame in frames]
    assert replies[0].code == pb.OK
    assert_limit(replies[-1], "limits.queued_mb")
    link.ok(data={"robot": "live", **toy.data(0, toy.raw)})
    link.ok(close={"robot": "live"})
    status = link.session("live")
    assert (status.frames_dropped, status.imu_received) == (1, 10)


def test_queries_that_wait_for_the_disk(capped):
    link = capped({"limits.queries": 1}).connect()
    ToyRobot(link, **VIO).move(30).close()
    assert_limit(first_refusal(link, {"get_trajectory": {"robot": "toy"}}, 200), "limits.queries")


def test_replies_that_are_never_read(capped):
    daemon = capped({"limits.unread_mb": 0.1, "limits.queries": 4096})
    link, deaf = daemon.connect(), daemon.connect(rcvhwm=1)
    ToyRobot(link, **VIO).move(60).close()
    sent = 0
    while not link.ok(get_status={}).refusals and sent < 900:
        deaf.send(get_trajectory={"robot": "toy"})
        link.trajectory("toy")
        sent += 1
    refusals = [reply for reply in [deaf.receive() for _ in range(sent)] if reply.code]
    assert_limit(refusals[0], "limits.unread_mb")
    wait_for(lambda: deaf.ask(get_status={}).code == pb.OK)


def test_a_subscriber_that_never_reads_costs_the_others_nothing(capped):
    daemon = capped()
    deaf, keen = daemon.subscribe(rcvhwm=1), daemon.subscribe("toy/vio/")
    robot = ToyRobot(daemon.connect())
    wait_for(lambda: robot.move(1) and deaf.poll(20) and keen.poll(20))
    stamps = []
    for _ in range(28):  # two poses a frame: more than the queue and the kernel's buffer hold
        robot.move(50).flush()
        while not stamps or stamps[-1] < toy.stamp(robot.frames - 1):
            stamps.append(pb.Pose.FromString(keen.recv_multipart()[1]).t_ns)
    assert stamps == list(range(stamps[0], stamps[-1] + 1, toy.FRAME_NS))
    backlog = 0
    while deaf.poll(200):
        backlog += len(deaf.recv_multipart()) // 2
    assert 0 < backlog < 2 * len(stamps) - 50
