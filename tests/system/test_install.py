"""`cmake --install` of the built tree. tests/deploy covers the package, the image and a clone."""

import re

import pytest
import trial
from harness import BUILD, is_sanitized
from installed import (
    assert_slid_a_metre,
    check_cmake_package,
    check_main_job,
    compile_with_pkg_config,
    output,
)

field = trial.fixture
LIBRARIES = {"vins": "vins/vio.h", "vinsd-client": "vinsd/client.h"}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Moved after the installation, which must not mind."""
    if is_sanitized():
        pytest.skip("programs built without a sanitizer cannot load these libraries")
    folder = tmp_path_factory.mktemp("install")
    output("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved")


def declared(prefix, header):
    text = output("cc", "-E", "-P", f"-I{prefix}/include", prefix / "include" / header)
    return set(re.findall(r"\b(vinsd?_\w+) *\((?!\*)", text))


def test_the_installed_programs_do_the_main_job(prefix, field, tmp_path):
    check_main_job(prefix, field.simulated("--duration 3"), tmp_path)


@pytest.mark.parametrize("name", LIBRARIES)
def test_a_library_exports_what_its_header_declares_and_no_more(prefix, name):
    symbols = output("nm", "-D", "--defined-only", next(prefix.rglob(f"lib{name}.so")))
    exported = {line.split()[-1] for line in symbols.splitlines()}
    assert exported == declared(prefix, LIBRARIES[name]) and len(exported) > 10


@pytest.mark.parametrize("name", LIBRARIES)
def test_every_function_links_from_c_plus_plus(prefix, name, tmp_path):
    uses = "".join(f"auto *use_{f} = &{f};\n" for f in declared(prefix, LIBRARIES[name]))
    (tmp_path / "use.cpp").write_text(f"#include <{LIBRARIES[name]}>\n{uses}int main() {{}}\n")
    output(compile_with_pkg_config(prefix, name, tmp_path / "use.cpp", tmp_path / "use", "c++"))


def test_the_examples_build_with_cmake(prefix, tmp_path):
    check_cmake_package(prefix, tmp_path)


def test_the_examples_build_with_pkg_config(prefix, daemon, tmp_path):
    examples = prefix / "share/doc/vinsd/examples"
    embed = compile_with_pkg_config(prefix, "vins", examples / "embed.c", tmp_path / "embed")
    assert_slid_a_metre(output(embed))
    robot = compile_with_pkg_config(prefix, "vinsd-client", examples / "stream.c", tmp_path / "a")
    assert output(robot, daemon.endpoint).startswith("tracking")
    assert "opencv" in output("ldd", embed) and "opencv" not in output("ldd", robot)


def test_manuals_and_completions_are_where_they_are_looked_for(prefix):
    for name in ("vinsd", "vinsctl"):
        assert f".TH {name.upper()} 1" in (prefix / f"share/man/man1/{name}.1").read_text()
        script = prefix / "share/bash-completion/completions" / name
        assert name in output("bash", "-c", f"source {script} && complete -p {name}")


def test_the_installed_manual_has_no_dead_links(prefix):
    pages = list((prefix / "share/doc/vinsd").rglob("*.md"))
    links = [
        page.parent / target
        for page in pages
        for target in re.findall(r"\]\((?!\w+:)([^)#\s]+)", page.read_text())
    ]
    assert links and [link for link in links if not link.exists()] == []
