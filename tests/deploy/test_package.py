"""The .deb, installed by apt in a bare container whose first process is systemd."""

import json
import os
import re

import pytest
from engine import container, docker, eventually, succeeds
from harness import BUILD, ROOT
from installed import assert_main_job_done, output

# systemd needs a control group that it may write to, and CAP_SYS_ADMIN to confine its services.
# Docker's AppArmor profile forbids mounting, whatever the capabilities.
BOOT = """
mount -t tmpfs tmpfs /sys/fs/cgroup
mkdir /sys/fs/cgroup/systemd
mount -t cgroup -o none,name=systemd cgroup /sys/fs/cgroup/systemd
exec /lib/systemd/systemd --unit=basic.target
"""
OPTIONS = ["--cap-add=SYS_ADMIN", "--cgroupns=private", "--tmpfs=/run", "--env=container=docker"]
OPTIONS += ["--security-opt=apparmor=unconfined"]
INSTALL = "apt-get install -qq -y --no-install-recommends"
ADMIN = "--key /etc/vinsd/admin.key --server-key /etc/vinsd/server.pub"


def make_package(folder, date):
    environment = {k: v for k, v in os.environ.items() if k != "SOURCE_DATE_EPOCH"} | date
    return output(ROOT / "deploy/debian/make-package", BUILD, folder, env=environment).strip()


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """As if of a commit long ago."""
    return make_package(tmp_path_factory.mktemp("deb"), {"SOURCE_DATE_EPOCH": "1000000000"})


@pytest.fixture(scope="module")
def upgrade(tmp_path_factory):
    return make_package(tmp_path_factory.mktemp("deb"), {})


@pytest.fixture(scope="module")
def machine(base, package, upgrade, recording):
    """Gives a function that runs a script there. The tests follow on from each other."""
    recipe = f"FROM {base}\nENV DEBIAN_FRONTEND=noninteractive\n"
    recipe += f"RUN rm -f /usr/sbin/policy-rc.d && apt-get update -qq && {INSTALL} systemd\n"
    docker("build", "--tag", "vinsd-test-systemd", "-", input=recipe)
    mounts = ["--volume", f"{package}:/vinsd.deb:ro", "--volume", f"{recording}:/room:ro"]
    mounts += ["--volume", f"{upgrade}:/upgrade.deb:ro"]
    with container(*OPTIONS, *mounts, "vinsd-test-systemd", "sh", "-ec", BOOT) as name:

        def run(script, user="root"):
            return docker("exec", "--user", user, "--workdir", "/tmp", name, "sh", "-ec", script)

        eventually(
            lambda: succeeds("docker", "exec", name, "systemctl", "is-active", "basic.target")
        )
        run(f"apt-get update -qq && {INSTALL} /vinsd.deb")
        yield run


def test_it_holds_the_manuals_and_libraries_and_names_what_it_needs(package):
    listing = output("dpkg-deb", "--contents", package)
    for name in ("man1/vinsd.1.gz", "man1/vinsctl.1.gz", "completions/vinsctl", "libvins.so.0"):
        assert name in listing
    assert all(" root/root " in line for line in listing.splitlines())
    assert "libzmq5" in output("dpkg-deb", "--field", package, "Depends")


def test_its_version_ends_in_the_date_of_the_commit(package, upgrade):
    assert output("dpkg-deb", "--field", package, "Version").endswith("+20010909014640\n")
    date = ("log", "-1", "--format=+%cd", "--date=format-local:%Y%m%d%H%M%S")
    committed = output("git", "-C", ROOT, *date, env=os.environ | {"TZ": "UTC"})
    assert output("dpkg-deb", "--field", upgrade, "Version").endswith(committed)


def test_an_ordinary_user_does_the_main_job(machine):
    script = "vinsctl run /room --out out >&2 && cat out/summary.json"
    assert_main_job_done(machine(script, user="nobody"))


def test_the_service_runs_confined_and_stores_a_map(machine):
    assert machine("systemctl is-enabled vinsd") == "enabled"
    machine("vinsctl replay /room --robot cart", user="nobody")
    assert machine("stat -c%U /var/lib/vinsd/maps/cart.db") == "vinsd"
    process = f"/proc/{machine('systemctl show --value -p MainPID vinsd')}"
    status = machine(f"cat {process}/status")
    assert "NoNewPrivs:\t1" in status and "CapBnd:\t0000000000000000" in status
    assert re.search(r"^\S+ / \S+ ro,", machine(f"cat {process}/mounts"), re.MULTILINE)
    verdict = machine("systemd-analyze security --offline=true /lib/systemd/system/vinsd.service")
    assert float(re.search(r"exposure level .*: (\d+\.\d)", verdict)[1]) <= 2


def test_the_configuration_states_every_default(machine):
    machine("sed -E 's/^#([a-z])/\\1/' /etc/vinsd/vinsd.conf >all.conf")
    assert machine("cat all.conf").endswith(machine("vinsd --print-config"))
    machine("vinsd --config all.conf --print-config")


def test_it_opens_to_the_network_as_the_manual_says(machine):
    page = (ROOT / "docs/install.md").read_text().split("### Admitting robots")[1]
    machine(page.split("```sh")[1].split("```")[0].replace("sudo ", ""))
    keys = "--key /etc/vinsd/cart.key --server-key /etc/vinsd/server.pub"
    machine(f"vinsctl --connect tcp://$(hostname):5570 {keys} replay /room --robot cart")
    assert "ready" in machine(f"vinsctl {ADMIN} status")


def test_it_reloads_and_restarts_after_a_crash(machine):
    keys = "--key /etc/vinsd/late.key --server-key /etc/vinsd/server.pub"
    machine('echo "$(vinsctl keygen /etc/vinsd/late) admin" >>/etc/vinsd/allowed')
    machine("systemctl reload vinsd")
    poses = machine(f"vinsctl {keys} trajectory --robot cart")
    machine("systemctl kill --signal KILL vinsd")
    assert json.loads(machine(f"vinsctl {keys} --timeout 60 --json status"))["ready"]
    assert machine("systemctl show --value -p NRestarts vinsd") == "1"
    assert machine(f"vinsctl {keys} trajectory --robot cart") == poses != ""


def test_an_upgrade_restarts_it_and_keeps_its_edited_settings_and_its_maps(machine):
    machine("echo 'limits.sessions = 7' >>/etc/vinsd/vinsd.conf")
    settings = machine("cat /etc/vinsd/vinsd.conf")
    poses = machine(f"vinsctl {ADMIN} trajectory --robot cart")
    process = machine("systemctl show --value -p MainPID vinsd")
    old, new = (machine(f"dpkg-deb --field /{name}.deb Version") for name in ("vinsd", "upgrade"))
    machine(f"dpkg --compare-versions {new} gt {old}")
    machine(f"{INSTALL} /upgrade.deb")
    assert machine("dpkg-query --show --showformat='${Version}' vinsd") == new
    assert machine("cat /etc/vinsd/vinsd.conf") == settings
    assert machine(f"vinsctl {ADMIN} --timeout 60 trajectory --robot cart") == poses != ""
    assert machine("systemctl show --value -p MainPID vinsd") not in (process, "0")


def test_a_purge_stops_the_service_and_spares_the_maps(machine):
    machine("dpkg --purge vinsd")
    assert machine("systemctl is-active vinsd || true") == "inactive"
    assert machine("find /etc /usr -name 'vinsd.*' -o -name 'libvins*'") == ""
    assert "cart.db" in machine("ls /var/lib/vinsd/maps")
