"""Keys, roles and revocation, on both sockets."""

import contextlib
import os
import signal
import sqlite3
import subprocess

import pytest
import toy_robot as toy
import zmq
from harness import BUILD, ROOT, Daemon, pb, wait_for
from toy_robot import ToyRobot

VIO = {"estimates": [pb.VIO]}
ROLES = {"toy": "robot toy toy hall # a comment", "reader": "reader", "admin": "admin"}


class Site:
    def __init__(self, start_daemon, folder, **options):
        self.pairs = {name: zmq.curve_keypair() for name in [*ROLES, "server", "stranger"]}
        self.file = folder / "keys"
        (folder / "secret").write_bytes(self.pairs["server"][1] + b"\n")
        self.write(ROLES)
        settings = {"security.secret_key_file": folder / "secret", "security.keys_file": self.file}
        self.daemon = start_daemon(
            settings, bind="tcp://127.0.0.1:*", publish="tcp://127.0.0.1:*", **options
        )

    def write(self, roles):
        lines = [f"{self.pairs[name][0].decode()} {role}\n" for name, role in roles.items()]
        self.file.write_text("# who may connect\n" + "".join(lines))

    def reload(self, logged="reloaded"):
        before = self.daemon.log().count(logged)
        self.daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.daemon.log().count(logged) > before)

    def keys(self, name):
        return (self.pairs["server"][0], *self.pairs[name])

    def connect(self, name):
        return self.daemon.connect(self.keys(name))

    def subscribe(self, name):
        return self.daemon.subscribe(keys=self.keys(name))


@pytest.fixture
def site(start_daemon, tmp_path):
    return Site(start_daemon, tmp_path)


def drain(subscriber):
    while subscriber.poll(200):
        subscriber.recv_multipart()


def test_unknown_keys_and_plain_text_get_nothing_from_either_socket(site):
    links = [site.connect("stranger"), site.daemon.connect()]
    spies = [site.subscribe("stranger"), site.daemon.subscribe()]
    for link in links:
        link.socket.sndtimeo = 0
        with contextlib.suppress(zmq.Again):  # if ZeroMQ has already given the connection up
            link.send(get_status={})
    subscriber, robot = site.subscribe("reader"), ToyRobot(site.connect("toy"), **VIO)
    wait_for(lambda: "refused the unknown key" in site.daemon.log())
    wait_for(lambda: robot.move(5) and subscriber.poll(50))
    assert not any(socket.poll(100) for socket in spies + [link.socket for link in links])


def test_each_role_has_its_rights_and_no_more(site):
    ToyRobot(site.connect("admin"), "other", **VIO).move(3).close()
    ToyRobot(site.connect("admin"), "busy", **VIO).move(3)
    allowed_to = [
        ({"open": toy.opening("toy", map="hall", **VIO)}, "toy admin"),
        ({"open": toy.opening("toy", map="hal", **VIO)}, "admin"),
        ({"open": toy.opening("toy2", map="hall", **VIO)}, "admin"),
        ({"data": {"robot": "busy"}}, "admin"),
        ({"flush": {"robot": "busy"}}, "admin"),
        ({"reset": {"robot": "busy"}}, "admin"),
        ({"get_view": {"robot": "busy"}}, "reader admin"),
        ({"close": {"robot": "busy"}}, "admin"),
        ({"get_pose": {"robot": "other"}}, "toy reader admin"),
        ({"export_map": {"map": "hall"}}, "toy reader admin"),
        ({"export_map": {"map": "other"}}, "reader admin"),
        ({"get_map_geometry": {"map": "other"}}, "reader admin"),
        ({"delete_map": {"map": "other"}}, "admin"),
    ]
    links = {name: site.connect(name) for name in ROLES}
    for request, names in allowed_to:
        passed = [name for name, link in links.items() if link.ask(**request).code != pb.DENIED]
        assert passed == names.split(), request
    assert not (site.daemon.data_dir / "maps/other.db").exists()


def test_revocation_ends_the_rights_of_live_connections(site):
    robot, reader = ToyRobot(site.connect("toy"), **VIO), site.connect("reader")
    admin = site.connect("admin")
    revoked, kept = site.subscribe("reader"), site.subscribe("admin")
    wait_for(lambda: robot.move(1) and revoked.poll(20) and kept.poll(20))
    reader.ok(get_status={})
    site.write({"admin": "admin", "stranger": "reader"})
    site.reload()
    assert "revoked" in reader.ask(get_status={}).message
    assert robot.connection.ask(data=robot.names | toy.data(99)).code == pb.DENIED
    wait_for(lambda: not admin.session("toy").open)
    site.connect("stranger").ok(get_status={})
    drain(revoked), drain(kept)
    other = ToyRobot(admin, "other", **VIO)
    wait_for(lambda: other.move(1) and kept.poll(50))
    assert not revoked.poll(200)


def test_a_right_revoked_while_the_map_opens_is_enforced(site):
    ToyRobot(site.connect("toy"), map="hall", **VIO).move(2).close()
    assert site.daemon.stop() == 0
    link = site.daemon.start().connect(site.keys("toy"))
    earlier = ToyRobot(site.connect("toy"), **VIO).move(2)

    def revoke_while_opening():
        """The daemon waits only briefly for a locked file: None if it gave up first."""
        site.write(ROLES)
        site.reload()
        site.write(ROLES | {"toy": "robot toy"})
        with contextlib.closing(sqlite3.connect(site.daemon.data_dir / "maps/hall.db")) as file:
            file.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
            link.send(id=1, open=toy.opening("toy", map="hall", **VIO))
            first = link.ask(id=2, get_status={})  # by now the Open has been admitted
            site.reload()
        reply = min(first, link.receive(), key=lambda each: each.id)
        return None if reply.code == pb.FAILED else reply

    reply = wait_for(revoke_while_opening)
    assert reply.code == pb.DENIED and 'may not use map "hall"' in reply.message
    earlier.move(2).flush()
    wait_for(lambda: [s.map for s in link.ok(get_status={}).sessions if s.open] == ["toy"])


def test_a_key_cannot_touch_its_robots_stream_in_a_map_that_it_lacks(site):
    robot = ToyRobot(site.connect("admin"), map="vault", token=7, **VIO).move(3)
    link = site.connect("toy")
    for request in [
        {"data": robot.names | toy.data(3)},
        {"flush": robot.names},
        {"reset": {"robot": "toy"}},
        {"close": robot.names},
        {"open": toy.opening("toy", token=7, **VIO)},
    ]:
        reply = link.ask(**request)
        assert reply.code == pb.DENIED and 'may not use map "vault"' in reply.message, request
    status = robot.move(2).flush().connection.session("toy")
    assert (status.open, status.frames_received, status.resets) == (True, 5, 0)


@pytest.mark.parametrize(("heir", "ids"), [("toy", [3]), ("admin", [1, 3])])
def test_a_held_reply_goes_only_to_the_key_that_asked(start_daemon, tmp_path, disk, heir, ids):
    site = Site(start_daemon, tmp_path, environment=disk.environment)
    first = site.daemon.connect(site.keys("admin"), routing_id=b"console")
    ToyRobot(first, "spy", map="vault", **VIO).move(3).close()
    with disk.set_to("hang"):
        first.send(id=1, export_map={"map": "vault"})
        disk.wait_until_hung()
        second = site.daemon.connect(site.keys(heir), routing_id=b"console")
        assert second.ask(id=2, get_status={}).id == 2
    second.send(id=3, list_maps={})  # which waits in the same queue as the export
    assert [second.receive().id for _ in ids] == ids


def test_a_bad_keys_file_changes_nothing(site):
    site.write({"reader": "readr"})
    site.reload(logged="keys:2: the key must be followed by")
    site.connect("admin").ok(get_status={})


@pytest.mark.parametrize("option", ["bind", "publish"])
@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]"])
def test_binding_off_loopback_without_keys_is_refused(tmp_path, option, host):
    command = Daemon(tmp_path, **{option: f"tcp://{host}:*"}).command()
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "security.allow_insecure" in done.stderr


def test_a_secret_key_without_an_allow_list_is_refused(tmp_path):
    (tmp_path / "secret").write_bytes(zmq.curve_keypair()[1])
    with pytest.raises(RuntimeError, match="needed together"):
        Daemon(tmp_path, {"security.secret_key_file": tmp_path / "secret"}).start()


def test_keys_made_as_the_manual_says_work(start_daemon, tmp_path):
    steps = (ROOT / "docs/security.md").read_text().split("```sh\n")[1].split("vinsd --bind")[0]
    environment = os.environ | {"PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", steps], cwd=tmp_path, env=environment, check=True)
    files = {"secret_key_file": "server.key", "keys_file": "keys"}
    settings = {f"security.{key}": tmp_path / name for key, name in files.items()}
    daemon = start_daemon(settings, bind="tcp://127.0.0.1:*")
    daemon.vinsctl("--key", "operator.key", "--server-key", "server.pub", "status", cwd=tmp_path)
