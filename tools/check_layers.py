"""Checks that #include lines point one way, as docs/architecture.md lays the parts out."""

import re
import sys
from pathlib import Path

# What each part may include besides itself.
PARTS: dict[str, set[str]] = {
    "estimator": set(),
    "proto": {"estimator"},
    "storage": {"estimator"},
    "daemon": {"estimator", "proto", "storage"},
    "clients": {"estimator", "proto"},
}
# The estimator's folders, lowest first. Each may include those before it.
LAYERS = ["core", "math", "camera", "imu", "feed", "vision", "diagnose", "vio", "graph"]
# The two that keep keyframes share the map's store, and so each other's headers.
TOP = {"direct", "map"}
# The estimator is pure computation; SQL stays in storage, but for reading ROS 2 bags.
BARRED = re.compile(r"(pthread|threads|time|unistd|fcntl|uv|zmq|sqlite3)\.h|sys/")
INCLUDE = re.compile(r'^#include ["<]([^">]+)[">]', re.MULTILINE)


def rank(folder: str) -> int:
    return len(LAYERS) if folder in TOP else LAYERS.index(folder) if folder in LAYERS else -1


def fault(source: tuple[str, ...], header: str) -> str | None:
    target = header.split("/")
    if source[0] == "estimator" and BARRED.match(header):
        return "the estimator has no I/O, threads or clock"
    if header == "sqlite3.h" and source[0] != "storage" and "bag" not in source:
        return "SQL belongs in storage"
    if target[0] in (*PARTS, "tests") and target[0] not in {source[0], *PARTS[source[0]]}:
        return f"{source[0]} may not depend on {target[0]}"
    if source[0] == target[0] == "estimator" and not header.endswith("settings.def"):
        return "it lies in a higher layer" if rank(target[1]) > rank(source[1]) else None
    return None


def main(root: Path) -> int:
    faults = [
        f"{path.relative_to(root)} includes {header}: {reason}"
        for part in PARTS
        for path in sorted((root / part).rglob("*"))
        if path.suffix in (".c", ".h", ".cpp")
        for header in INCLUDE.findall(path.read_text(encoding="utf-8"))
        if (reason := fault(path.relative_to(root).parts, header))
    ]
    for line in faults:
        print(line, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))
