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


def _numbers(pose):
    p, q, v = pose.T_world_body.translation, pose.T_world_body.rotation, pose.velocity
    state = [p.x, p.y, p.z, q.x, q.y, q.z, q.w, v.x, pose.gyro_bias.y, pose.accel_bias.z]
    return [pose.t_ns % 10**12, *state, pose.covariance[9], pose.tracking, int(pose.placed)]


def digest(daemon, name):
    """Numbers that depend on every table and every kind of blob in a map, as a daemon reads it."""
    link = daemon.connect()
    info = link.ok(list_maps={"map": name}).maps[0]
    geometry = link.ok(get_map_geometry={"map": name, "max_points": 500_000})
    found = {
        "counts": [info.sessions, info.keyframes, info.factors, info.loops, info.poses],
        "keyframes": list(geometry.keyframes),
        "points": [len(geometry.greys), sum(geometry.greys), sum(geometry.points)],
    }
    for session in link.ok(list_sessions={"map": name}).sessions:
        robot = session.robot
        rig = link.ok(get_calibration={"robot": robot})
        found[f"{robot} rig"] = [rig.cameras[1].fx, rig.imu.accel_walk, rig.time_shift_ns]
        found[f"{robot} frames"] = [link.session(robot).frames_processed]
        for estimate in session.estimates:
            for as_served in (False, True):
                poses = link.trajectory(robot, estimate=estimate, as_served=as_served)
                key = f"{robot} {estimate} {'served' if as_served else 'corrected'}"
                found[key] = [len(poses), *_numbers(poses[len(poses) // 2])]
    return found
