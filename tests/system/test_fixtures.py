"""A map in each format that there has ever been opens whole, and can still be extended."""

import json
import lzma

import numpy as np
import pytest
import stored_map
import trial
from harness import ROOT

field = trial.fixture
FIXTURES = ROOT / "tests/fixtures"


@pytest.mark.parametrize("version", sorted(path.stem[4:] for path in FIXTURES.glob("map-*.json")))
def test_an_old_map_opens_whole(version, daemon, field, tmp_path):
    file = daemon.data_dir / "maps/room.db"
    file.write_bytes(lzma.decompress((FIXTURES / f"map-{version}.db.xz").read_bytes()))
    expected = json.loads((FIXTURES / f"map-{version}.json").read_text())
    found = stored_map.digest(daemon, "room")
    assert found.keys() == expected.keys()
    for key, numbers in expected.items():
        np.testing.assert_allclose(found[key], numbers, rtol=1e-6, atol=1e-7, err_msg=key)
    daemon.vinsctl("map", "export", "room", tmp_path / "cloud.ply")
    assert (tmp_path / "cloud.ply").stat().st_size > 10_000

    # Being placed takes the stored descriptors and depths. The simulator's room must not change.
    daemon.vinsctl("replay", field.simulated("--duration 3"), "--robot", "new", "--map", "room")
    assert daemon.connect().session("new").placed
    stored_map.assert_whole(file)


def test_the_current_format_has_a_fixture(daemon):
    daemon.vinsctl("simulate", "--robot", "new", "--frames", "tracks", "--duration", 0.5)
    [(version,)] = stored_map.rows(daemon.data_dir / "maps/new.db", "PRAGMA user_version")
    assert (FIXTURES / f"map-{version}.db.xz").exists(), "run tests/fixtures/make_map.py"
