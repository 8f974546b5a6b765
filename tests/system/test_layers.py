"""The lint that keeps dependencies pointing one way can fail."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).resolve().parents[2] / "tools/check_layers.py"


def assert_judged(root, source, text, reason):
    (root / source).parent.mkdir(parents=True)
    (root / source).write_text(text)
    done = subprocess.run([sys.executable, CHECK, root], capture_output=True, text=True)
    assert done.returncode == bool(reason)
    assert reason in done.stderr


@pytest.mark.parametrize(
    ("source", "header", "reason"),
    [
        ("estimator/math/a.c", '"estimator/vio/window.h"', "higher layer"),
        ("estimator/vio/a.c", "<time.h>", "no I/O, threads or clock"),
        ("clients/c/a.c", '"daemon/session.h"', "clients may not depend on daemon"),
        ("daemon/a.c", "<sqlite3.h>", "SQL belongs in storage"),
        ("daemon/a.c", '"storage/storage.h"', ""),
        ("estimator/math/a.c", '"../../daemon/session.h"', "estimator may not depend on daemon"),
        ("estimator/math/a.c", '"../vio/window.h"', "higher layer"),
        ("estimator/math/a.c", "<vinsd/client.h>", "estimator may not depend on clients"),
        ("daemon/a.c", "<vinsd/client.h>", "daemon may not depend on clients"),
        ("estimator/extra/a.c", "<math.h>", "no known layer"),
        ("estimator/map/a.cpp", "<iostream>", "no I/O, threads or clock"),
        ("estimator/core/a.c", "<vins/types.h>", ""),
        ("clients/vinsctl/a.c", "<vinsd/client.h>", ""),
    ],
)
def test_an_include_is_judged_by_its_direction(tmp_path, source, header, reason):
    assert_judged(tmp_path, source, f"#include {header}\n", reason)


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ('printf("%d", 1);', "uses printf"),
        ('fopen("a", "r");', "uses fopen"),
        ("void dump(FILE *out);", "uses FILE"),
        ('snprintf(text, 9, "puts(x)"); /* not printf() */ vins_remove(a);', ""),
    ],
)
def test_the_estimator_uses_stdio_only_on_strings(tmp_path, code, reason):
    assert_judged(tmp_path, "estimator/math/a.c", f"#include <stdio.h>\n{code}\n", reason)
