"""./run bench: runs the parts in parts/, each of which prints Markdown tables.

A part is a file whose docstring is its heading, with a function run(bench).
"""

import argparse
import importlib
import json
import os
import platform
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("VINSD_BUILD", ROOT / "build"))
SHARED_RECORDING = ROOT.parent / "shared/tools/recording"


class Bench:
    """What the parts share. With `quick`, a part should take seconds: its figures are rough."""

    def __init__(self, options, scratch):
        self.quick, self.scratch, self.jobs = options.quick, scratch, options.jobs
        self.folder, self.recording = options.recordings, options.recording

    def program(self, target):
        """Builds one of the project's programs, and gives its path."""
        if "VINSD_BUILD" not in os.environ:
            subprocess.run(["ninja", "--quiet", "-C", BUILD, target], check=True, stdout=sys.stderr)
        return BUILD / ("bin" if target in ("vinsd", "vinsctl") else "tests") / target

    def output(self, *command):
        done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{' '.join(done.args)} failed: {done.stderr.strip()}")
        return done.stdout

    def vinsctl(self, *arguments):
        return json.loads(self.output(BUILD / "bin/vinsctl", "--json", *arguments))

    def each(self, function, items):
        """In parallel, so not for anything that is timed."""
        with ThreadPoolExecutor(self.jobs) as pool:
            return list(pool.map(function, items))

    def shared(self, name):
        """One of the benchmark recordings, or None where they are not at hand."""
        if not SHARED_RECORDING.exists():
            return None
        return Path(self.output(SHARED_RECORDING, name).strip())

    def simulated(self, name, *arguments):
        folder = self.scratch / name
        if not folder.exists():
            self.vinsctl("simulate", "--out", folder, *arguments)
        return folder

    def run(self, recording, *arguments):
        """Gives the summary of `vinsctl run`, and the score of each trajectory by its name."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            out = Path(folder)
            self.vinsctl("run", recording, "--out", out, *arguments)
            summary = json.loads((out / "summary.json").read_text())
            files = [f for f in sorted(out.glob("*.tum")) if len(f.read_text().splitlines()) > 3]
            scores = self.vinsctl("eval", recording, *files)["trajectories"] if files else []
        return summary, {Path(score["name"]).stem: score for score in scores}

    def table(self, caption, header, rows):
        print(f"{caption}\n")
        for row in (header, ["---"] * len(header), *rows):
            print("| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |")
        print(flush=True)


def machine():
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, {len(os.sched_getaffinity(0))} cores"


def parse(parts):
    parser = argparse.ArgumentParser(
        prog="./run bench",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="parts:\n"
        + "\n".join(f"  {name:16}{part.__doc__.splitlines()[0]}" for name, part in parts.items()),
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    parser.add_argument("--quick", action="store_true", help="small inputs, for a first look")
    parser.add_argument(
        "--recordings", type=Path, metavar="DIR", help="those to score for accuracy"
    )
    parser.add_argument("--recording", type=Path, metavar="PATH", help="the one to time")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)), metavar="N")
    options = parser.parse_args()
    for name in set(options.parts) - set(parts):
        parser.error(f"there is no part {name!r}: they are {', '.join(parts)}")
    return options


def main():
    names = sorted(file.stem for file in Path(__file__).parent.glob("parts/*.py"))
    parts = {name: importlib.import_module(f"parts.{name}") for name in names}
    options = parse(parts)
    print(f"Measured on: {machine()}{'; quick, so rough' if options.quick else ''}.\n")
    failed = False
    with tempfile.TemporaryDirectory(prefix="vinsd-bench-") as scratch:
        for name in options.parts or names:
            print(f"## {parts[name].__doc__.splitlines()[0].rstrip('.')}\n", flush=True)
            try:
                parts[name].run(Bench(options, Path(scratch)))
            except (RuntimeError, subprocess.CalledProcessError) as error:
                print(f"bench: {name}: {error}", file=sys.stderr)
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
