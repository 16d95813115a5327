"""What every part of the installer uses: names, messages, files in memory, and other programs."""

from __future__ import annotations

import shlex
import subprocess
import sys
from pathlib import Path
from typing import Dict

NAME = "v4l2-camera-provider"
# The unpacked archive or the checkout, which are laid out alike.
ROOT = Path(__file__).resolve().parents[2]

# Files by their paths below /vendor.
Tree = Dict[str, bytes]


class Failure(Exception):
    """Ends the run with this message."""


class Refusal(Failure):
    """Ends the run before anything has been changed."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"nothing was changed: {reason}")


class UnknownLayout(Refusal):
    def __init__(self, missing: str) -> None:
        super().__init__(f"the layout is unknown; looked for {missing}")


def say(message: str) -> None:
    sys.stdout.flush()
    print(f"{Path(sys.argv[0]).name}: {message}", file=sys.stderr)


def announce(action: str, dry_run: bool) -> bool:
    """Says what is about to happen, and whether it is to happen."""
    print(f"would {action}" if dry_run else action)
    return not dry_run


def decode(data: bytes) -> str:
    """Any bytes, as text that `encode` turns back into the same bytes."""
    return data.decode(errors="surrogateescape")


def encode(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def read_file(path: Path) -> bytes:
    """A link or an overlay's whiteout reads as empty, since a link's target is not on this system."""
    return path.read_bytes() if path.is_file() and not path.is_symlink() else b""


def read_tree(root: Path, *patterns: str) -> Tree:
    """The files that match one of the glob patterns."""
    paths = sorted(path for pattern in patterns for path in root.glob(pattern))
    files = (path for path in paths if path.is_symlink() or not path.is_dir())
    return {path.relative_to(root).as_posix(): read_file(path) for path in files}


def attempt(*command: str | Path, cwd: Path | None = None) -> subprocess.CompletedProcess[bytes]:
    """Runs a program. One that cannot be started counts as failed."""
    try:
        return subprocess.run(command, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, b"", encode(str(error)))


def complaint(outcome: subprocess.CompletedProcess[bytes]) -> str:
    return decode(outcome.stderr or outcome.stdout).strip()


def run(*command: str | Path) -> str:
    """Runs a program that has to succeed, and returns its output."""
    outcome = attempt(*command)
    if outcome.returncode != 0:
        raise Failure(f"`{shlex.join(map(str, command))}` failed: {complaint(outcome)}")
    return decode(outcome.stdout).replace("\r", "").strip()
