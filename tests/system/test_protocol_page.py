"""The script in docs/protocol.md works as printed."""

import re
import subprocess
import sys

import pytest
import toy_robot as toy
from harness import ROOT


def test_the_ten_line_script_prints_the_robots_position(daemon, tmp_path):
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.S)
    assert len(script.splitlines()) == 10
    (tmp_path / "where.py").write_text(script)
    compile_ = ["protoc", "-I", "proto", f"--python_out={tmp_path}", "vinsd.proto"]
    subprocess.run(compile_, cwd=ROOT, check=True)
    toy.ToyRobot(daemon.connect()).move(10).flush()
    command = [sys.executable, tmp_path / "where.py", daemon.endpoint, "toy"]
    printed = subprocess.check_output(command, text=True, timeout=60)
    assert list(map(float, printed.split())) == pytest.approx(toy.position(toy.stamp(9)), abs=0.01)
