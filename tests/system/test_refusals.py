"""Malformed and out-of-place messages: each is refused by name, and harms nobody else."""

import random

import pytest
import toy_robot as toy
import zmq
from harness import pb
from toy_robot import ToyRobot

VIO = {"estimates": [pb.VIO]}


def spoilt_rig(spoil):
    rig = toy.rig()
    spoil(rig)
    return {"open": toy.opening("bad", rig=rig)}


def frame(**fields):
    return {"data": {"robot": "rude", "frame": {"t_ns": toy.START_NS, **fields}}}


GREY = toy.raw(toy.picture(toy.START_NS, 0))
REFUSALS = [
    ({}, pb.INVALID, "no body"),
    ({"open": {"robot": "bad"}}, pb.INVALID, "rig is missing"),
    ({"open": toy.opening("")}, pb.INVALID, "name is empty"),
    ({"open": toy.opening("../up")}, pb.INVALID, "not allowed"),
    ({"open": toy.opening("bad", map="a/../../b")}, pb.INVALID, "map's name"),
    ({"open": toy.opening("x" * 65)}, pb.INVALID, "up to 64"),
    ({"open": toy.opening("bad", estimates=[9])}, pb.INVALID, "estimate 9"),
    ({"open": toy.opening("bad", settings=[{"key": "é" * 50}])}, pb.INVALID, "no setting"),
    ({"open": toy.opening("bad", settings=[{"key": "data_dir"}])}, pb.INVALID, "no setting"),
    ({"open": toy.opening("bad", settings=[{"key": "imu.model"}])}, pb.INVALID, "cpi1|cpi2"),
    ({"open": toy.opening("bad", mask1=GREY | {"height": 60})}, pb.INVALID, "mask1"),
    ({"open": toy.opening("bad", initial_state={"velocity": {"x": 1e99}})}, pb.INVALID, "velocity"),
    (spoilt_rig(lambda rig: rig.cameras.pop()), pb.INVALID, "2 cameras"),
    (spoilt_rig(lambda rig: rig.imu.ClearField("gyro_noise")), pb.INVALID, "gyro"),
    (spoilt_rig(lambda rig: rig.cameras[1].T_imu_cam.translation.Clear()), pb.INVALID, "baseline"),
    (spoilt_rig(lambda rig: rig.cameras[0].coefficients.extend([0] * 9)), pb.INVALID, "9 coeff"),
    (
        frame(image0=GREY | {"width": 80}),
        pb.INVALID,
        "80x120, but its calibration's resolution is 160x120",
    ),
    (frame(image0=GREY | {"format": 99}), pb.INVALID, "format 99"),
    (frame(image0=GREY, tracks1={}), pb.INVALID, "has both"),
    (frame(tracks0={"ids": [1], "pixels": [1]}), pb.INVALID, "needs 2 pixels"),
    (frame(tracks0={"ids": range(3000)}), pb.LIMIT, "3000 ids"),
    ({"data": {"robot": "rude", "sequence": 5}}, pb.OUT_OF_ORDER, "5 cannot follow 0"),
    ({"data": {"robot": "nobody"}}, pb.NO_SESSION, "send Open"),
    ({"close": {"robot": "toy", "token": 1}}, pb.CONFLICT, "another stream"),
    ({"reset": {"robot": "nobody"}}, pb.NO_SESSION, "nobody"),
    ({"get_pose": {"robot": "nobody"}}, pb.NOT_FOUND, "nobody"),
    ({"get_pose": {"robot": "rude"}}, pb.NOT_FOUND, "initialising"),
    ({"get_pose": {"robot": "toy", "estimate": pb.DIRECT}}, pb.NOT_FOUND, "does not run"),
    ({"get_pose": {"robot": "toy", "estimate": -1}}, pb.INVALID, "estimate -1"),
    ({"get_trajectory": {"robot": "toy", "session": 7}}, pb.NOT_FOUND, "7"),
    ({"export_map": {"map": "../toy"}}, pb.INVALID, "not allowed"),
    ({"get_map_geometry": {"map": "nowhere"}}, pb.NOT_FOUND, "nowhere"),
    ({"delete_map": {"map": "toy"}}, pb.CONFLICT, "toy"),
]


def test_each_refusal_names_its_cause_and_harms_no_other_session(daemon):
    link = daemon.connect()
    robot = ToyRobot(daemon.connect(), token=7, **VIO).move(2)
    link.ok(open=toy.opening("rude", **VIO))
    for number, (request, code, cause) in enumerate(REFUSALS):
        reply = link.ask(id=number, **request)
        assert (reply.id, reply.code) == (number, code) and cause in reply.message, reply
        robot.move(1)
    robot.close()
    ToyRobot(link, "calm", **VIO).move(robot.frames).close()
    assert link.trajectory("toy") == link.trajectory("calm")
    assert {path.parent.name for path in daemon.folder.rglob("*.db")} == {"maps"}


@pytest.mark.parametrize("mask", ["mask0", "mask1"])
def test_an_open_refused_for_its_mask_leaves_no_map(daemon, mask):
    link = daemon.connect()
    reply = link.ask(open=toy.opening("bad", **{mask: GREY | {"height": 60}}))
    assert reply.code == pb.INVALID and mask in reply.message
    assert not link.ok(list_maps={}).maps
    link.ok(open=toy.opening("good", **{mask: GREY}, **VIO))
    assert daemon.stop() == 0
    assert [path.name for path in daemon.data_dir.rglob("*.db")] == ["good.db"]


def test_damaged_bytes_always_get_one_reply(daemon):
    link, dice = daemon.connect(), random.Random(1)
    ToyRobot(link, **VIO)
    whole = [pb.Request(data={"robot": "toy", **toy.data(1, e)}) for e in (None, toy.raw)]
    codes = set()
    for _ in range(300):
        message = bytearray(dice.choice(whole).SerializeToString())
        message[dice.randrange(900)] = dice.randrange(256)
        link.socket.send(message[: dice.choice([len(message), dice.randrange(len(message))])])
        codes.add(link.receive().code)
    assert {pb.OK, pb.INVALID} <= codes
    link.ok(close={"robot": "toy"})


@pytest.mark.parametrize("frames", [[b"a", b"b"], [b"", b"a", b"b"], [b"x" * 300] * 9])
def test_a_request_of_several_frames_is_refused(daemon, frames):
    link = daemon.connect()
    link.socket.send_multipart(frames)
    assert "one frame" in pb.Reply.FromString(link.socket.recv_multipart()[-1]).message
    assert link.ok(get_status={}).refusals == 1


@pytest.mark.parametrize("correlate", [0, 1])
def test_a_req_socket_can_stream(daemon, correlate):
    link = daemon.connect(kind=zmq.REQ, req_correlate=correlate)
    ToyRobot(link, **VIO).move(5).close()
    assert len(link.trajectory("toy")) == 5


def test_repeated_messages_are_acknowledged_and_not_used_twice(daemon):
    link = daemon.connect()
    robot = ToyRobot(link, token=5, **VIO).move(4)
    assert link.ok(open=toy.opening("toy", token=5)).sequence == 4
    assert link.ok(data=robot.names | toy.data(2) | {"sequence": 3}).sequence == 4
    robot.close().close()
    status = link.session("toy")
    assert (status.session, status.imu_received, status.frames_received) == (1, 40, 4)


def test_a_robot_that_opens_again_replaces_its_stream(daemon):
    link = daemon.connect()
    old = ToyRobot(link, token=1, **VIO).move(3)
    assert ToyRobot(link, token=2, **VIO).move(2).ack.session == 2
    assert link.ask(data=old.names | toy.data(3)).code == pb.CONFLICT
