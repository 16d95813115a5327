"""Brings a vendor tree from what an earlier run left to what a plan wants, and loses nothing."""

from __future__ import annotations

import itertools
from dataclasses import replace

from . import gralloc, record_v1, xml_spans
from .common import NAME, Tree, announce
from .merge import merge
from .options import Choices
from .own_files import CONFIGURATION
from .record import INDEX, REPLACED, Entry, Record
from .volume import SAVED, Volume

# Copies of edited files. The folder outlives the installation.
EDITED = f"etc/{NAME}.edited"


class Installation:
    """What a volume holds of ours, which may be nothing."""

    def __init__(self, volume: Volume, beneath: Tree, is_container: bool, was_upgraded: bool = False) -> None:
        """`beneath` is the image that shows through, if the volume is an overlay. `was_upgraded` says
        that it is newer than the installation."""
        self.volume = volume
        earlier = Record.read(volume) or record_v1.read(volume, {} if was_upgraded else beneath, is_container)
        self.exists = earlier is not None
        self.record = earlier or Record()
        entries = self.record.entries
        self._current = {path: volume.read(path) for path in entries}
        self._edited = {path for path, entry in entries.items() if entry.is_edited(self._current[path])}
        # What each file that we wrote would be without us. None is no file.
        self._without_us = {path: entry.original for path, entry in entries.items()}
        for path in self._edited:
            self._keep_edits(path, beneath.get(path, b""))

    def _keep_edits(self, path: str, beneath: bytes) -> None:
        entry, current = self.record.entries[path], self._current[path] or b""
        if path == CONFIGURATION:
            self._without_us[path] = current
        elif entry.text is not None:
            merged = merge(entry.text, current, beneath if entry.original is None else entry.original)
            if merged is not None and _is_well_formed(path, merged):
                self._without_us[path] = merged

    def undone(self, files: Tree) -> Tree:
        """The volume's `files` as they would be without us. Later edits stay in them."""
        restored: dict[str, bytes | None] = dict(files)
        restored.update(self._without_us)
        return {path: data for path, data in restored.items() if data is not None}

    def change_to(self, wanted: Tree, choices: Choices | None, dry_run: bool) -> None:
        """With no choices, the record goes too."""
        for path in wanted.keys() - self._current.keys():
            self._current[path] = self._without_us[path] = self.volume.read(path)
        targets = {**self._without_us, **wanted}
        changing = [path for path, target in targets.items() if target != self._current[path]]
        final = {path: Entry.of(path, data, self._without_us[path]) for path, data in wanted.items()}
        if CONFIGURATION in self._edited:
            print(f"keep {CONFIGURATION}, which you have edited")
            final[CONFIGURATION] = self.record.entries[CONFIGURATION]
        for path in sorted(self._edited.intersection(changing)):
            self._copy_edited(path, dry_run)
        if not dry_run:
            self._write_intent(final, choices or self.record.choices)
        for path in sorted(changing, key=lambda path: (_stage(path, path in wanted), path)):
            self._change(path, targets[path], path in wanted, dry_run)
        if not dry_run:
            self._finish(final, choices)

    def _copy_edited(self, path: str, dry_run: bool) -> None:
        current = self._current[path] or b""
        names = itertools.chain([f"{EDITED}/{path}"], (f"{EDITED}/{path}.{n}" for n in itertools.count(2)))
        copy = next(name for name in names if self.volume.read(name) in (None, current))
        has_merged = self._without_us[path] != self.record.entries[path].original
        fate = "the edits stay in the file too" if has_merged else "the file loses the edits"
        if announce(f"copy {path}, which was edited since we wrote it, to {copy}; {fate}", dry_run):
            self.volume.write(copy, current)

    def _write_intent(self, final: dict[str, Entry], choices: Choices) -> None:
        """Records the old and the new content of each file, as a run may end between any two."""
        entries = dict(final)
        for path, old in self.record.entries.items():
            if path == CONFIGURATION and path in self._edited:
                continue
            digests = old.digests + (final[path].digests if path in final else [])
            entries[path] = replace(old, digests=sorted(set(digests)), original=self._without_us[path])
        Record(choices, entries).write(self.volume)

    def _change(self, path: str, target: bytes | None, is_ours: bool, dry_run: bool) -> None:
        if target is None:
            if announce(f"remove {path}", dry_run):
                self.volume.remove(path)
            return
        if not is_ours:
            action = f"restore {path}"
        elif self._current[path] is None:
            action = f"add {path}"
        elif path in self.record.entries:
            action = f"update {path}"
        else:
            action = f"replace {path}, and keep the original in {SAVED}"
        if announce(action, dry_run):
            self.volume.write(path, target)

    def _finish(self, final: dict[str, Entry], choices: Choices | None) -> None:
        for leftover in record_v1.LEFTOVERS:
            self.volume.remove(leftover)
        if choices is None:
            # An empty record first: the index must not name originals that are gone.
            Record(self.record.choices).write(self.volume)
            for path in (REPLACED, INDEX, SAVED):
                self.volume.remove(path)
            return
        Record(choices, final).write(self.volume)
        for path in self.record.entries.keys() - final.keys():
            self.volume.remove(f"{REPLACED}/{path}")


def _is_well_formed(path: str, data: bytes) -> bool:
    """One manifest that Android cannot parse would void them all."""
    try:
        return not path.endswith(".xml") or bool(xml_spans.parse(data))
    except xml_spans.BadXml:
        return False


def _stage(path: str, is_wanted: bool) -> int:
    """The order of changes, with which the system boots wherever a run ends.

    A provider is declared only while init can start it. The gralloc action exists only while the
    files that it mounts do. `is_wanted` is false for a file that is restored or removed.
    """
    is_own = NAME in path
    if path == gralloc.RC:
        return 5 if is_wanted else 0
    if path.startswith(("etc/vintf/", "etc/manifest.xml")):
        declares_more = is_own == is_wanted
        return 4 if declares_more else 2
    if path.startswith("etc/init/"):
        return 3
    return 1 if is_wanted else 6
