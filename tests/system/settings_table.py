"""The tables of docs/settings.md, from the daemon itself. As a script, it rewrites them there."""

import re
import subprocess

from harness import ROOT, program

ENTRY = re.compile(r"^# (.*?)(?: \[([^]]*)\])?\n(\S+) = \"?(.*?)\"?$", re.MULTILINE)
HEADER = "| Key | Default | Takes | Meaning |\n| --- | --- | --- | --- |\n"
FIRST_HEADING = "## The daemon's keys"


def table():
    command = [program("vinsd"), "--print-config"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, env={}).stdout
    text = f"{FIRST_HEADING}\n\n{HEADER}"
    for meaning, takes, key, value in ENTRY.findall(printed):
        if key == "cpu.level":
            text += f"\n## The estimator's keys\n\n{HEADER}"
        takes = takes.replace("|", ", ") or (
            "true, false" if value in ("true", "false") else "text"
        )
        meaning = meaning.replace("|", "\\|")
        text += f"| `{key}` | {value and f'`{value}`'} | {takes} | {meaning} |\n"
    return text


if __name__ == "__main__":
    page = ROOT / "docs/settings.md"
    page.write_text(page.read_text().split(FIRST_HEADING)[0] + table())
