"""Reads files out of a file system image, with whichever tool can."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path

from .common import UnknownLayout, attempt, complaint

# Below the image's top. Their names hold nothing that a tool would read as its own syntax.
_PARTS = ("build.prop", "etc", "apex", "lib/hw", "lib64/hw", "lib/libgbm_mesa_wrapper.so", "lib64/libgbm_mesa_wrapper.so")


def _with_debugfs(image: Path, folder: Path) -> str:
    # Many systems keep it off a user's path.
    debugfs = shutil.which("debugfs", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin") or "debugfs"
    complaints = []
    for part in _PARTS:
        (folder / part).parent.mkdir(parents=True, exist_ok=True)
        complaints.append(complaint(attempt(debugfs, "-R", f"rdump /{part} .", image, cwd=(folder / part).parent)))
    return complaints[0]


def _with_unsquashfs(image: Path, folder: Path) -> str:
    return complaint(attempt("unsquashfs", "-no-xattrs", "-no-progress", "-f", "-d", folder, image, *_PARTS))


def _with_mount(image: Path, folder: Path) -> str:
    """It needs root, and reads whatever Waydroid itself can mount."""
    mounted = tempfile.mkdtemp()
    outcome = attempt("mount", "-o", "ro,loop", image, mounted)
    try:
        present = [part for part in _PARTS if os.path.lexists(Path(mounted, part))]
        if present:
            attempt("cp", "-R", "-P", "--parents", *present, folder, cwd=Path(mounted))
    finally:
        if outcome.returncode == 0:
            attempt("umount", "-l", mounted)
        os.rmdir(mounted)
    return complaint(outcome)


def extract(image: Path, folder: Path) -> Path:
    """Returns a folder, inside `folder`, with the parts of the image that the installer looks at."""
    ways = {"debugfs (e2fsprogs)": _with_debugfs, "unsquashfs (squashfs-tools)": _with_unsquashfs, "mount": _with_mount}
    failures = []
    for way in ways:
        target = Path(tempfile.mkdtemp(dir=folder))
        said = ways[way](image.resolve(), target)
        if (target / "etc").is_dir():
            return target
        failures.append(f"\n  {way}: {(said.splitlines() or ['no etc folder'])[-1]}")
    raise UnknownLayout(f"etc in the image {image}, which no tool could read:{''.join(failures)}")
