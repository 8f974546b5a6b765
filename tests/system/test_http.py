"""Health, metrics and JSON, from the real daemon."""

import base64
import http.client
import json
import resource
import socket
import subprocess
import sys

import pytest
import toy_robot
from harness import pb, wait_for
from prometheus_client.parser import text_string_to_metric_families
from toy_robot import ToyRobot

TOKEN = "correct-horse-battery-staple-0123"


def fetch(daemon, path, method="GET", body=None, **headers):
    connection = http.client.HTTPConnection(daemon.http, timeout=60)
    connection.request(method, path, body, headers)
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


def get(daemon, path, status=200):
    response = fetch(daemon, path)
    assert response.status == status, response.body
    assert response.headers["Content-Type"] == "application/json"
    return json.loads(response.body)


@pytest.fixture
def web(start_daemon):
    return start_daemon(http="127.0.0.1:0")


def test_json_gives_what_the_wire_gives(web):
    link = web.connect()
    ToyRobot(link, map="lab").move(30).flush()
    poses = link.trajectory("toy", estimate="VIO")
    page = get(web, f"/v1/trajectory?robot=toy&estimate=vio&limit=5&from_ns={poses[3].t_ns}")
    assert page["more"] and page["estimate"] == "vio"
    assert [int(pose["t_ns"]) for pose in page["poses"]] == [pose.t_ns for pose in poses[3:8]]
    pose = get(web, f"/v1/pose?robot=toy&estimate=vio&t_ns={poses[9].t_ns}")
    assert pose["T_world_body"]["translation"] == toy_robot.xyz(toy_robot.position_of(poses[9]))
    assert pose["covariance"] == list(poses[9].covariance) and pose["tracking"] == "tracking"
    path = get(web, "/v1/path?robot=toy&estimate=vio&as_served")
    assert path["positions"][-3:] == pytest.approx(toy_robot.position_of(poses[-1]), rel=1e-6)
    assert int(path["last_t_ns"]) == poses[-1].t_ns

    assert get(web, "/v1/status")["sessions"][0]["frames_received"] == 30
    assert get(web, "/v1/sessions?map=lab")["sessions"][0]["open"]
    assert [found["name"] for found in get(web, "/v1/maps")["maps"]] == ["lab"]
    assert get(web, "/v1/calibration?robot=toy")["cameras"][1]["width"] == toy_robot.WIDTH
    assert "T_map_odom" in get(web, "/v1/correction?robot=toy")


def test_the_view_is_a_jpeg_with_its_tracks(web):
    robot = ToyRobot(web.connect(), encode=toy_robot.raw).move(3).flush()
    assert get(web, "/v1/view?robot=toy", 503)["code"] == "unavailable"  # nobody was looking
    wait_for(lambda: robot.move(1).flush() and fetch(web, "/v1/view?robot=toy").status == 200)
    view = get(web, "/v1/view?robot=toy")
    assert base64.b64decode(view["image"]["data"], validate=True)[:2] == b"\xff\xd8"
    assert len(view["tracks"]["pixels"]) == 2 * len(view["tracks"]["ids"]) > 0


def test_a_bad_request_is_told_why(web):
    for path, status, words in [
        ("/v1/pose?robot=nobody", 404, "nobody"),
        ("/v1/pose", 400, "robot"),
        ("/v1/pose?robot=../x", 400, "name"),
        ("/v1/pose?robt=a", 400, "takes robot, estimate"),
        ("/v1/pose?%ff%22=a", 400, "no parameter '?\"'"),
        ("/v1/pose?robot=a&t_ns=1.5", 400, "nanoseconds"),
        ("/v1/pose?robot=a&t_ns=9223372036854775808", 400, "nanoseconds"),
        ("/v1/pose?robot=a&session=-1", 400, "session"),
        ("/v1/pose?robot=a&estimate=good", 400, "estimate"),
        ("/v1/status?" + "robot=a&" * 40, 400, "too many"),
        ("/../maps/a.db", 404, "no such path"),
    ]:
        assert words in get(web, path, status)["message"]


def test_nothing_can_be_changed(web):
    ToyRobot(web.connect()).move(2).close()
    for method in ("POST", "PUT", "DELETE", "PATCH"):
        assert fetch(web, "/v1/maps?map=toy", method).status == 405
    assert len(get(web, "/v1/maps")["maps"]) == 1
    assert fetch(web, "/healthz", "HEAD").status == 200


def test_metrics_parse_and_count(web):
    ToyRobot(web.connect(), "gone").move(2).close()
    ToyRobot(web.connect(), "cart", map="lab").move(25).flush()
    families = text_string_to_metric_families(fetch(web, "/metrics").body.decode())
    samples = [sample for family in families for sample in family.samples]
    values = {(s.name, *s.labels.values()): s.value for s in samples}
    assert len(values) == len(samples) and all(value >= 0 for value in values.values())
    assert values["vinsd_open_sessions",] == 1
    assert values["vinsd_frames_processed_total", "cart", "lab"] == 25
    assert values["vinsd_imu_received_total", "cart", "lab"] == 250
    assert values["vinsd_imu_rate_hertz", "cart", "lab"] == pytest.approx(200, rel=0.1)
    assert values["vinsd_tracking_state", "cart", "lab", "tracking"] == 1
    assert values["vinsd_tracking_state", "cart", "lab", "lost"] == 0
    assert values["vinsd_stage_cpu_seconds_total", "cart", "lab", "solve"] > 0
    assert values["vinsd_latency_seconds", "cart", "lab", "0.99"] > 0
    assert values["vinsd_storage_failing", "cart", "lab"] == 0
    assert not any("gone" in key for key in values)


def test_storage_trouble_shows_after_its_session_has_closed(web):
    def metric(name):
        families = text_string_to_metric_families(fetch(web, "/metrics").body.decode())
        return next(family.samples[0].value for family in families if family.name == name)

    link = web.connect()
    robot = ToyRobot(link, map="lab").move(5).flush()
    assert not link.ok(get_status={}).storage_error and metric("vinsd_daemon_storage_failing") == 0
    limits = resource.prlimit(web.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(web.process.pid, resource.RLIMIT_FSIZE, (4096, limits[1]))
    assert link.ask(close=robot.move(5).names).code == pb.FAILED
    status = link.ok(get_status={})
    assert not any(session.open for session in status.sessions)
    assert "lab" in status.storage_error and status.storage_lag_s > 0
    assert metric("vinsd_daemon_storage_failing") == 1
    assert metric("vinsd_daemon_storage_lag_seconds") >= status.storage_lag_s
    assert f"! storage: {status.storage_error}" in web.vinsctl("status").stdout

    resource.prlimit(web.process.pid, resource.RLIMIT_FSIZE, limits)
    wait_for(lambda: metric("vinsd_daemon_storage_failing") == 0)
    assert "! storage" not in web.vinsctl("status").stdout


def test_a_token_guards_all_but_health(start_daemon, tmp_path):
    (tmp_path / "token").write_text(TOKEN + "\n")
    web = start_daemon({"security.http_token_file": tmp_path / "token"}, http="127.0.0.1:0")

    def basic(password):
        return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()

    assert fetch(web, "/healthz").status == fetch(web, "/readyz").status == 200
    wrong = [
        "",
        TOKEN,
        "Bearer ",
        f"Bearer {TOKEN[:-1]}",
        f"Bearer {TOKEN * 2}",
        basic(""),
        "Basic",
    ]
    for path in ("/", "/main.js", "/metrics", "/v1/status"):
        assert fetch(web, path).status == 401
        assert {fetch(web, path, Authorization=header).status for header in wrong} == {401}
        for header in (f"Bearer {TOKEN}", basic(TOKEN)):
            assert fetch(web, path, Authorization=header, Host="robots.test").status == 200


def test_without_a_token_only_local_host_names_are_served(web):
    for host, status in [("localhost:1", 200), ("[::1]:1", 200), ("localhost.other.test", 403)]:
        assert fetch(web, "/v1/status", Host=host).status == status


def test_off_loopback_and_without_a_token_only_health_is_served(start_daemon):
    if subprocess.run(["unshare", "-Urn", "ip", "link"], capture_output=True).returncode:
        pytest.skip("a network namespace cannot be made here")
    isolated = ["unshare", "-Urn", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    web = start_daemon(http="0.0.0.0:8000", prefix=isolated)
    script = (
        "import http.client\n"
        "for path in ('/healthz', '/readyz', '/metrics', '/v1/status', '/'):\n"
        "    link = http.client.HTTPConnection('127.0.0.1:8000')\n"
        "    link.request('GET', path)\n"
        "    print(link.getresponse().status)"
    )
    inside = ["nsenter", "-U", "-n", "--preserve-credentials", f"-t{web.process.pid}"]
    statuses = subprocess.check_output([*inside, sys.executable, "-c", script], text=True)
    assert statuses.split() == ["200", "200", "403", "403", "403"]


def test_stalled_and_malformed_clients_harm_no_other(web):
    address = ("127.0.0.1", int(web.http.rpartition(":")[2]))
    clients = [socket.create_connection(address) for _ in range(12)]
    texts = [b"GET /hea", b"\0\xff\r\n\r\n", b"GET /" + b"a" * 50000] * 4
    for client, text in zip(clients, texts, strict=True):
        client.sendall(text)
    assert fetch(web, "/healthz").body == b"ok\n"
    assert web.stop() == 0  # with those still connected
    for client in clients:
        client.close()


def test_an_address_that_cannot_be_had_is_named(web, start_daemon):
    with pytest.raises(RuntimeError, match=f"cannot listen on {web.http}: Address already in use"):
        start_daemon(http=web.http)
    with pytest.raises(RuntimeError, match="HOST:PORT"):
        start_daemon(http="127.0.0.1:99999")
