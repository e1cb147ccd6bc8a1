"""The released version, installed from this repository's history, as a peer to measure against."""

import subprocess
import sys
from pathlib import Path

COMMIT = "c794739"


def program(folder: Path) -> str:
    """Return the path of its `shelfwire` command. An install that `folder` already holds is used again."""
    source = folder / f"released-{COMMIT}"
    command = source / ".venv/bin/shelfwire"
    if not command.exists():
        source.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=Path(__file__).parent.parent)
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "venv", source / ".venv"], check=True)
        install = [".venv/bin/python", "-m", "pip", "install", "-q", "-c", "constraints.txt", ".[postgres]"]
        subprocess.run(install, cwd=source, check=True, capture_output=True)
    return str(command)
