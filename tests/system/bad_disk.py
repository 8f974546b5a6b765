"""The controls of bad_disk.c. Start a daemon with `environment=disk.environment`."""

import os
from contextlib import contextmanager

from harness import BUILD, wait_for


class BadDisk:
    def __init__(self, folder):
        self.folder, library = folder, BUILD / "tests/libbad_disk.so"
        assert library.exists(), "build the target bad_disk"
        folder.mkdir()
        self.environment = {
            "LD_PRELOAD": str(library),
            "BAD_DISK": str(folder),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
        }

    @contextmanager
    def set_to(self, control):
        """`control` is "hang", "fail_writes" or "fail_syncs"."""
        (self.folder / "hung").unlink(missing_ok=True)
        (self.folder / control).touch()
        try:
            yield
        finally:
            (self.folder / control).unlink()

    def wait_until_hung(self):
        wait_for((self.folder / "hung").exists)
