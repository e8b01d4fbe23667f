"""Runs `dro` as a user does, in a process of its own."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
NEWSVENDOR = EXAMPLES / "newsvendor.dro"


def command(*arguments):
    return [sys.executable, "-m", "drolang", *map(str, arguments)]


def dro(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, **options)


def dro_json(*arguments):
    """The JSON output of a command that must succeed with no warning."""
    done = dro(*arguments, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)
