"""What earlier runs have done to a vendor tree. docs/installer.md describes the format."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import PurePosixPath

from .common import NAME, Refusal, decode, encode
from .options import FACINGS, Choices
from .volume import SAVED, Volume

FORMAT = 2
INDEX = f"{SAVED}/record.json"
REPLACED = f"{SAVED}/replaced"


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def is_derived(path: str) -> bool:
    """Whether the file is the system's, with a change of ours in it, rather than our own."""
    return path.startswith("etc/") and NAME not in path


@dataclass
class Entry:
    """One file that we have written."""

    # Of what we wrote. While a run is under way, also of what it is about to write.
    digests: list[str]
    # What we wrote, for a derived file. Later edits are told from our change by it.
    text: bytes | None = None
    # What the volume held before, if anything.
    original: bytes | None = None

    @staticmethod
    def of(path: str, data: bytes, original: bytes | None) -> Entry:
        return Entry([digest(data)], data if is_derived(path) else None, original)

    def is_edited(self, current: bytes | None) -> bool:
        return current is not None and current != self.original and digest(current) not in self.digests


@dataclass
class Record:
    choices: Choices = Choices()
    entries: dict[str, Entry] = field(default_factory=dict)

    @staticmethod
    def read(volume: Volume) -> Record | None:
        """None if the volume has no record of this format."""
        data = volume.read(INDEX)
        if data is None:
            return None
        try:
            index = json.loads(data)
            if index["format"] != FORMAT:
                raise Refusal(f"{INDEX} has format {index['format']!r}; use the installer that wrote it")
            choices = Choices(**index["choices"])
            if choices.facing not in (None, *FACINGS) or not isinstance(choices.feeder, (int, type(None))):
                raise ValueError(f"{choices} is impossible")
            entries = {checked(path): _entry(volume, path, **fields) for path, fields in index["files"].items()}
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise Refusal(f"{INDEX} is damaged: {error!r}") from error
        return Record(choices, entries)

    def write(self, volume: Volume) -> None:
        """The originals come first, so that the index never names one that is missing."""
        files = {}
        for path, entry in sorted(self.entries.items()):
            if entry.original is not None and volume.read(f"{REPLACED}/{path}") != entry.original:
                volume.write(f"{REPLACED}/{path}", entry.original)
            text = None if entry.text is None else decode(entry.text)
            files[path] = {"sha256": entry.digests, "text": text, "replaced": entry.original is not None}
        index = {"format": FORMAT, "choices": asdict(self.choices), "files": files}
        volume.write(INDEX, encode(json.dumps(index, indent=1) + "\n"))


def checked(path: str) -> str:
    """A record's paths are removed and written to, so none may lead out of the tree."""
    parts = PurePosixPath(path).parts
    if len(parts) < 2 or parts[0] == "/" or ".." in parts:
        raise Refusal(f"{SAVED} is damaged: it names the path {path!r}")
    return path


def _entry(volume: Volume, path: str, sha256: list[str], text: str | None, replaced: bool) -> Entry:
    original = volume.read(f"{REPLACED}/{path}") if replaced else None
    if replaced and original is None:
        raise ValueError(f"{REPLACED}/{path} is missing")
    return Entry(list(sha256), None if text is None else encode(text), original)
