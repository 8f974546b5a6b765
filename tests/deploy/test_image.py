"""The image by itself, under `docker run`."""

import json

from engine import container, docker, inspect, logs, succeeds, wait_until_healthy
from installed import assert_main_job_done
from volume import AS_ADMIN, KEYS, assert_a_stop_stores_the_last_poses


def test_it_is_small_and_says_what_it_holds(image, base):
    assert inspect(image)["Size"] - inspect(base)["Size"] < 80e6
    script = (
        "! command -v cc && cat /var/lib/dpkg/status.d/libzmq5 /usr/share/doc/libzmq5/copyright"
    )
    assert "Package: libzmq5" in docker("run", "--rm", "--network=none", image, "sh", "-c", script)


def test_any_user_may_run_its_programs(image):
    modes = docker(
        "run", "--rm", "--network=none", image, "sh", "-c", "stat -c%a /usr/local/bin/vins*"
    )
    assert modes.split() == ["755"] * 4


def test_it_does_the_main_job(image, recording):
    script = "vinsctl run /room --out out >&2 && cat out/summary.json"
    options = ["--rm", "--network=none", "--volume", f"{recording}:/room:ro"]
    assert_main_job_done(docker("run", *options, image, "sh", "-c", script))


def test_it_runs_unprivileged_reports_its_health_and_stops_cleanly(image):
    with container("--network=none", image, "--set", "log.format=json") as name:
        wait_until_healthy(name)
        assert "Uid:\t10001" in docker("exec", name, "cat", "/proc/1/status")
        assert [mount["Destination"] for mount in inspect(name)["Mounts"]] == ["/var/lib/vinsd"]
        assert docker("exec", name, "stat", "-c%a", KEYS, f"{KEYS}/server.key") == "700\n600"
        assert not succeeds("docker", "exec", name, "vinsctl", "--timeout", "1", "status")

        docker("kill", "--signal", "STOP", name)
        assert not succeeds("docker", "exec", name, "timeout", "2", "vinsd-health")
        docker("kill", "--signal", "CONT", name)
        docker("exec", name, "vinsd-health")

        docker("stop", "--time", 60, name)
        assert inspect(name)["State"]["ExitCode"] == 0
        assert json.loads(logs(name).splitlines()[-1])["message"] == "stopped"


def test_a_stop_stores_an_open_session_to_its_last_pose(image):
    with container("--network=none", *AS_ADMIN, image) as name:
        wait_until_healthy(name)
        assert_a_stop_stores_the_last_poses(name, image, lambda: docker("stop", "--time", 60, name))


def test_it_goes_without_keys_only_when_told_to(image):
    keyless = ["--network=none", "--env", "VINSD_SECURITY_SECRET_KEY_FILE="]
    with container(*keyless, image) as name:
        assert docker("wait", name, timeout=60) != "0" and "allow_insecure" in logs(name)
    with container(*keyless, "--env", "VINSD_SECURITY_ALLOW_INSECURE=true", image) as name:
        wait_until_healthy(name)
        assert "ready" in docker("exec", name, "vinsctl", "status")
