"""Runs each libFuzzer target for a while. What it finds, and its corpus, stay in build/fuzz."""

import argparse
import hashlib
import os
import re
import resource
import subprocess
import tempfile
from pathlib import Path

import seeds
from harness import ROOT

BUILD = ROOT / "build/fuzz"
TARGETS = sorted(path.stem[5:] for path in Path(__file__).parent.glob("fuzz_*.c"))
MEMORY_DISK = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # where syncing is free


def sow(target, corpus):
    corpus.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for seed in getattr(seeds, target)(Path(scratch)):
            (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)


def fuzz(target, seconds):
    """Prints a row, and gives whether the run was clean."""
    corpus, log = BUILD / "corpus" / target, BUILD / f"{target}.log"
    sow(target, corpus)
    command = [BUILD / "tests" / f"fuzz_{target}", corpus, f"-max_total_time={seconds}"]
    command += ["-timeout=120", "-print_final_stats=1", f"-artifact_prefix={BUILD}/{target}-"]
    environment = os.environ | {"UBSAN_OPTIONS": "print_stacktrace=1"}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory(dir=MEMORY_DISK) as folder, log.open("w") as out:
        clean = subprocess.run(command, cwd=folder, stderr=out, env=environment).returncode == 0
    cpu_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    text = log.read_text(errors="replace")
    clean &= not re.search("runtime error: (?!applying zero offset to null pointer)", text)
    runs = ["?", *re.findall(r"number_of_executed_units: (\d+)", text)][-1]
    edges = ["?", *re.findall(r" cov: (\d+)", text)][-1]
    verdict = "clean" if clean else f"FAILED: see {log}"
    print(f"| {target} | {cpu_s:.0f} | {runs} | {edges} | {verdict} |", flush=True)
    return clean


def main():
    parser = argparse.ArgumentParser(prog="./run fuzz", description=__doc__)
    parser.add_argument("seconds", type=int, nargs="?", default=600, help="for each target")
    parser.add_argument("targets", nargs="*", help=f"by default all: {' '.join(TARGETS)}")
    arguments = parser.parse_args()
    if arguments.seconds < 1 or not set(arguments.targets) <= set(TARGETS):
        parser.error(f"give a positive number of seconds, then any of: {' '.join(TARGETS)}")
    print("| Target | CPU seconds | Inputs | Edges | Result |\n| --- | --- | --- | --- | --- |")
    results = [fuzz(target, arguments.seconds) for target in arguments.targets or TARGETS]
    raise SystemExit(not all(results))


if __name__ == "__main__":
    main()
