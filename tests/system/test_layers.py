"""The lint that keeps dependencies pointing one way can fail."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).resolve().parents[2] / "tools/check_layers.py"


@pytest.mark.parametrize(
    ("source", "header", "reason"),
    [
        ("estimator/math/a.c", '"estimator/vio/window.h"', "higher layer"),
        ("estimator/vio/a.c", "<time.h>", "no I/O, threads or clock"),
        ("clients/c/a.c", '"daemon/session.h"', "clients may not depend on daemon"),
        ("daemon/a.c", "<sqlite3.h>", "SQL belongs in storage"),
        ("daemon/a.c", '"storage/storage.h"', ""),
    ],
)
def test_an_include_is_judged_by_its_direction(tmp_path, source, header, reason):
    (tmp_path / source).parent.mkdir(parents=True)
    (tmp_path / source).write_text(f"#include {header}\n")
    done = subprocess.run([sys.executable, CHECK, tmp_path], capture_output=True, text=True)
    assert done.returncode == bool(reason)
    assert reason in done.stderr
