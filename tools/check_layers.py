"""Checks that #include lines point one way, as docs/architecture.md lays the parts out."""

import posixpath
import re
import sys
from collections.abc import Iterator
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
# Its public headers, which every layer may include.
PUBLIC = "include"
# Where a public header lies, by the first word of the name that it is included under.
HOMES = {"vins": "estimator/include", "vinsd": "clients/c/include"}
# The estimator is pure computation; SQL stays in storage, but for reading ROS 2 bags.
BARRED = re.compile(
    r"(pthread|threads|time|unistd|fcntl|dirent|signal|poll|netdb|syslog|uv|zmq|sqlite3)\.h$"
    r"|(sys|netinet|arpa)/|(iostream|fstream|filesystem|thread|chrono|ctime)$"
)
# Of <stdio.h>, that leaves it the functions that work on strings, such as snprintf.
STDIO = re.compile(
    r"\b(?:FILE|stdin|stdout|stderr)\b|(?<![\w.>])(?:v?[fd]?printf|v?f?scanf|f?puts|f?putc|putchar"
    r"|f?gets|f?getc|getchar|getline|f(?:d|re)?open|popen|fread|fwrite|fflush|perror|remove|rename"
    r"|tmpfile)(?=\s*\()"
)
PROSE = re.compile(r"""/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'""", re.DOTALL)
INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*["<]([^">]+)[">]', re.MULTILINE)
NO_IO = "the estimator has no I/O, threads or clock"


def rank(folder: str) -> int:
    return len(LAYERS) if folder in TOP else LAYERS.index(folder) if folder in LAYERS else -1


def resolve(source: tuple[str, ...], header: str) -> list[str]:
    """The header's path from the root, if it is the project's."""
    first = header.split("/")[0]
    base = "/".join(source[:-1]) if first in (".", "..") else HOMES.get(first, "")
    return posixpath.normpath(posixpath.join(base, header)).split("/")


def fault(source: tuple[str, ...], header: str) -> str | None:
    target = resolve(source, header)
    if source[0] == "estimator" and BARRED.match(header):
        return NO_IO
    if header == "sqlite3.h" and source[0] != "storage" and "bag" not in source:
        return "SQL belongs in storage"
    if target[0] in (*PARTS, "tests") and target[0] not in {source[0], *PARTS[source[0]]}:
        return f"{source[0]} may not depend on {target[0]}"
    if source[0] == target[0] == "estimator" and not header.endswith("settings.def"):
        return "it lies in a higher layer" if rank(target[1]) > rank(source[1]) else None
    return None


def faults_of(source: tuple[str, ...], text: str) -> Iterator[str]:
    for header in INCLUDE.findall(text):
        if reason := fault(source, header):
            yield f"includes {header}: {reason}"
    if source[0] != "estimator":
        return
    if source[1] not in (*LAYERS, *TOP, PUBLIC):
        yield "is in no known layer: give its folder a place in tools/check_layers.py"
    for name in sorted(set(STDIO.findall(PROSE.sub(" ", text)))):
        yield f"uses {name}: {NO_IO}"


def main(root: Path) -> int:
    faults = [
        f"{path.relative_to(root)} {found}"
        for part in PARTS
        for path in sorted((root / part).rglob("*"))
        if path.suffix in (".c", ".h", ".cpp")
        for found in faults_of(path.relative_to(root).parts, path.read_text(encoding="utf-8"))
    ]
    for line in faults:
        print(line, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))
