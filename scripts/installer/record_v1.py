"""Reads a record of format 1.

That format lists the files that were `added`, holds those that were `replaced`, and has the
`configuration` as it was written. What the other files were given is worked out again here, exactly
as that installer did it, so that a user's edits can be told from its changes.
"""

from __future__ import annotations

import re

from .common import NAME, Tree, decode, encode
from .options import Choices
from .own_files import CONFIGURATION, values_in
from .record import REPLACED, Entry, Record, checked, digest, is_derived
from .volume import SAVED, Volume

# What format 2 no longer uses.
LEFTOVERS = (f"{SAVED}/added", f"{SAVED}/configuration", f"{SAVED}/rest")

_UEVENTD_RULES = """\
# Android has no rule for these nodes, and leaves them to root.
/dev/video*               0660   system     camera
/dev/media*               0660   system     camera
/dev/v4l-subdev*          0660   system     camera

# For a camera's `led`, with the LED's own path:
# /sys/devices/platform/leds/leds/white:flash   brightness   0660   system   camera
"""

# The start of the SHA-256 of each rc file, VINTF fragment and feature file of that release.
_OWN_FILES = (
    "dd1a80bdee6bf776", "c53bd50e8b98d169", "e139e4f1f9fad5c5", "5d81479b62c890ef", "cbb056c9dbb159b4",
    "8feadecde5fb4861", "b704ed912d9eb588", "1df67ae62b6189d8", "eaf98d0a0a5ddc78", "0e20fd75f94e35ac",
)


def choices_in(config: bytes, files: list[str]) -> Choices:
    """The flags that gave this configuration and these files."""
    facings, feeders = values_in(config, "facing"), values_in(config, "uids")
    return Choices(
        facing=next((facing for facing in facings if facing in ("front", "back")), "external"),
        concurrent=f"etc/permissions/{NAME}-concurrent.xml" in files,
        feeder=next((int(uid) for uid in feeders if uid.isdecimal()), None),
    )


def read(volume: Volume, beneath: Tree, is_container: bool) -> Record | None:
    """`beneath` is the image that an overlay was made from. None if the volume has no record of this format."""
    added = volume.read(f"{SAVED}/added")
    # Every installation added a file. Originals alone are from a run that ended before it changed any.
    if added is None:
        return None
    originals = {path[len(REPLACED) + 1 :]: data for path, data in volume.read_folder(REPLACED).items()}
    paths = [checked(path) for path in decode(added).splitlines()] + list(originals)
    config = volume.read(f"{SAVED}/configuration") or b""
    record = Record(choices_in(config, paths))
    for path in paths:
        current, original = volume.read(path), originals.get(path)
        if path == CONFIGURATION:
            entry = Entry.of(path, config, original)
        elif is_derived(path) and is_container and original is None and path not in beneath:
            # The image that it was made from is gone. It may have been edited, so it gets a copy.
            entry = Entry([])
        elif is_derived(path):
            base = beneath.get(path, b"") if original is None else original
            entry = Entry.of(path, encode(_derived(path, decode(base), is_container)), original)
        else:
            is_ours = current is not None and _is_unedited(path, current)
            entry = Entry([digest(current or b"")] if is_ours else [], None, original)
        record.entries[path] = entry
    return record


def _is_unedited(path: str, current: bytes) -> bool:
    withdrawals = rb'<permissions>\n(    <unavailable-feature name="android\.hardware\.camera[\w.]*"/>\n)+</permissions>\n'
    if path.endswith("-absent.xml"):
        return re.fullmatch(withdrawals, current) is not None
    return path.startswith("bin/") or digest(current).startswith(_OWN_FILES)


def _derived(path: str, base: str, is_container: bool) -> str:
    if path == "etc/ueventd.rc":
        return f"{base}\n{_UEVENTD_RULES}"
    if path.endswith(".rc"):
        masked = _without_services(base, "" if is_container else "external")
    else:
        masked = _without_instances(base, "[^<]*" if is_container else "external/0")
    return masked.rstrip("\n") + "\n"


def _without_services(rc: str, program_part: str) -> str:
    kept, is_masked = [], False
    for line in rc.split("\n"):
        keyword, _, program, *_ = [*line.split(), "", "", ""]
        if keyword in ("service", "on", "import"):
            is_masked = keyword == "service" and "camera.provider" in program and program_part in program
        if not is_masked:
            kept.append(line)
    return "\n".join(kept)


def _without_instances(manifest: str, instances: str) -> str:
    def masked(match: re.Match[str]) -> str:
        if ">android.hardware.camera.provider</name>" not in match[0]:
            return match[0]
        rest, count = re.subn(f"<(instance|fqname)>([^<]*[:/])?({instances})</(instance|fqname)>", "", match[0])
        return "" if count and "<instance>" not in rest and "<fqname>" not in rest else rest

    return re.sub(r"(?s)<hal.*?</hal>", masked, manifest)
