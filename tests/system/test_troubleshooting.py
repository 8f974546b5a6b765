"""The manual keeps up with the warnings and with the simulator's settings."""

import re

from harness import ROOT

RAISED = re.compile(r'(?:\b(?:\w+_warn|vinsd_notify)\([^";]*|\.code = )"([a-z_]+)"(?:,\s*"|})')


def test_every_warning_is_explained_and_none_is_stale():
    folders = (ROOT / name for name in ("estimator", "daemon", "clients"))
    raised = {c for f in folders for p in f.rglob("*.c") for c in RAISED.findall(p.read_text())}
    pages = {page.stem: page.read_text() for page in (ROOT / "docs").glob("*.md")}
    explained = pages["troubleshooting"] + pages["recordings"] + pages["vinsctl"]
    assert {code for code in raised if f"`{code}`" not in explained} == set()
    listed = set(re.findall(r"(?m)^\| `([a-z_]+)` \|", pages["troubleshooting"]))
    assert len(listed) > 20 and listed - raised - {"fused"} == set()


def test_the_simulators_settings_are_listed_with_their_defaults():
    source = (ROOT / "clients/sim/settings.def").read_text()
    settings = re.findall(r"(?m)^(?:INT|REAL)\((\w+), ([^,]+),", source)
    page = (ROOT / "docs/simulator.md").read_text()
    assert settings and re.findall(r"(?m)^\| `(\w+)` \| ([\d.]+) \|", page) == settings
