"""./run and its set-up, with shell functions in place of the programs that they call."""

import re
import subprocess

import pytest
from harness import ROOT
from installed import output


def shell(script, cwd=ROOT):
    command = ["bash", "-euo", "pipefail", "-c", f"source '{ROOT}/tools/setup.sh'\n{script}"]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def test_the_help_parts_each_job_from_its_summary():
    listed = [line.split()[0] for line in output(ROOT / "run").splitlines()[1:]]
    assert sorted(listed) == sorted(job.stem for job in (ROOT / "tools/jobs").iterdir())


@pytest.mark.parametrize(("architecture", "crosses"), [("amd64", True), ("arm64", False)])
def test_the_cross_compiler_is_wanted_only_on_other_machines(architecture, crosses):
    stubs = f"dpkg() {{ echo {architecture}; }}; dpkg-query() {{ :; }}; as_root() {{ :; }}"
    wanted = shell(f"{stubs}; need_packages test").stderr.split()
    assert "libcmocka-dev" in wanted
    assert ("gcc-aarch64-linux-gnu" in wanted) == ("libc6-dev-arm64-cross" in wanted) == crosses


@pytest.mark.parametrize(("has_cmocka", "tests"), [("true", "ON"), ("false", "OFF")])
def test_configuring_always_says_whether_to_build_the_tests(has_cmocka, tests):
    stubs = (
        f'need_packages() {{ :; }}; pkg-config() {{ {has_cmocka}; }}; cmake() {{ echo "$@" >&2; }}'
    )
    assert f"-DVINSD_TESTS={tests}" in shell(f"{stubs}; configure build").stderr.split()


def test_lint_fails_when_git_lists_nothing(tmp_path):
    stubs = "".join(
        f"{f}() {{ :; }}; " for f in ("need_packages", "need_python", "build", "python")
    )
    done = shell(f"{stubs}git() {{ return 128; }}; source '{ROOT}/tools/jobs/lint.sh'", tmp_path)
    assert done.returncode == 1 and "no files" in done.stderr and "clean" not in done.stdout


def test_the_python_client_has_the_version_of_the_daemon():
    daemon = re.search(r"project\(vinsd VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[1]
    assert f'\nversion = "{daemon}"\n' in (ROOT / "clients/python/pyproject.toml").read_text()
