"""Checks of an installation, which use it as a user would: from elsewhere, with no build tree."""

import json
import os
import subprocess

import pytest


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{done.args}: {done.returncode}\n{done.stdout}{done.stderr}"
    return done.stdout


def assert_main_job_done(summary):
    """`summary` is the text of summary.json, after a run on three simulated seconds."""
    summary = json.loads(summary)
    assert summary["frames"] >= 60 and summary["keyframes"] > 0
    for name in ("vio", "direct", "fused"):
        score = summary["trajectories"][name]
        assert score["ate_m"] < 0.03 and score["poses"] > summary["frames"] / 2, name


def assert_slid_a_metre(printed):
    state, distance, _ = printed.split()
    assert state == "tracking" and float(distance) == pytest.approx(1, abs=0.02)


def check_main_job(prefix, recording, folder):
    output("vinsctl", "run", recording, "--out", "out", cwd=folder, env={"PATH": f"{prefix}/bin"})
    assert_main_job_done((folder / "out/summary.json").read_text())


def check_cmake_package(prefix, folder):
    examples = prefix / "share/doc/vinsd/examples"
    output("cmake", "-S", examples, "-B", folder, "-GNinja", f"-DCMAKE_PREFIX_PATH={prefix}")
    output("cmake", "--build", folder)
    assert_slid_a_metre(output(folder / "embed"))


def compile_with_pkg_config(prefix, package, source, program, compiler="cc"):
    environment = os.environ | {"PKG_CONFIG_LIBDIR": str(next(prefix.rglob("pkgconfig")))}
    flags = output("pkg-config", "--cflags", "--libs", package, env=environment).split()
    libdir = output("pkg-config", "--variable=libdir", package, env=environment).strip()
    strict = ["-Wall", "-Wextra", "-Werror"]
    output(compiler, *strict, source, *flags, "-lm", f"-Wl,-rpath,{libdir}", "-o", program)
    return program
