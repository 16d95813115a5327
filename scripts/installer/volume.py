"""A vendor tree that can be written to."""

from __future__ import annotations

import os
import shutil
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

from .common import NAME, Tree, read_file, read_tree

# The folder of the record. Android reads nothing in it.
SAVED = f"etc/{NAME}.saved"
# A file is written here and then renamed, so that none is ever seen half written.
INCOMING = f"{SAVED}/incoming"


def mode_of(path: str) -> int:
    """init ignores a file that its group or others can write."""
    return 0o755 if path.startswith("bin/") else 0o644


class Volume(ABC):
    @abstractmethod
    def read(self, path: str) -> bytes | None:
        """None if there is no such file."""

    @abstractmethod
    def read_folder(self, folder: str) -> Tree:
        """Every file below the folder, by its path in the volume."""

    @abstractmethod
    def write(self, path: str, data: bytes) -> None:
        """Replaces the file in one step."""

    @abstractmethod
    def remove(self, path: str) -> None:
        """Removes a file or a whole folder, if it is there."""


class Folder(Volume):
    """A tree on this machine."""

    def __init__(self, root: Path, incoming: str = INCOMING) -> None:
        self.root = root
        self._incoming = root / incoming

    def read(self, path: str) -> bytes | None:
        return read_file(self.root / path) if os.path.lexists(self.root / path) else None

    def read_folder(self, folder: str) -> Tree:
        return read_tree(self.root, f"{folder}/**/*")

    def write(self, path: str, data: bytes) -> None:
        target = self.root / path
        for folder in (self._incoming.parent, target.parent):
            folder.mkdir(parents=True, exist_ok=True)
        with self._incoming.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        self._incoming.chmod(mode_of(path))
        self._incoming.replace(target)

    def remove(self, path: str) -> None:
        target = self.root / path
        if target.is_dir() and not target.is_symlink():
            shutil.rmtree(target)
        else:
            target.unlink(missing_ok=True)
        # The folders that are empty now go too. The first that is not ends this.
        with suppress(OSError):
            for folder in list(Path(path).parents)[:-1]:
                (self.root / folder).rmdir()
