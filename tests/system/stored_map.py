"""Looks at a map's file with nothing but SQLite, as docs/storage.md describes it."""

import sqlite3
from contextlib import closing

_BROKEN = {
    "a keyframe lacks a part": "SELECT node FROM keyframes GROUP BY node HAVING count(*) != 3",
    "a session's count of poses is off": """SELECT id FROM sessions
        WHERE poses != (SELECT count(*) FROM poses WHERE session = id)""",
    "a node has no session": "SELECT id FROM nodes WHERE id >> 32 NOT IN (SELECT id FROM sessions)",
    "a reference leads nowhere": "PRAGMA foreign_key_check",
}


def rows(path, query, *values):
    """Read-only, so that a crashed daemon's log is left for the next one to recover."""
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        return database.execute(query, values).fetchall()


def assert_whole(path):
    assert rows(path, "PRAGMA integrity_check") == [("ok",)]
    for fault, query in _BROKEN.items():
        assert rows(path, query) == [], fault


def change(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)
