"""Puts the libraries of gralloc/ in front of the stock ones that they complete.

Every process that draws loads them, so a mistake costs the display. A stock library is therefore
left alone unless it is recognised, and one that exists in 32 and 64 bits gets ours in both or neither.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from .common import NAME, Tree, encode, read_tree, say

RC = f"etc/init/{NAME}-gralloc.rc"
FOLDERS = ("lib", "lib64")
WRAPPER = "libgbm_mesa_wrapper.so"
# The image's files that matter here.
PATTERNS = ("lib*/hw/gralloc.*.so", f"lib*/{WRAPPER}")

# Each library that we complete, and the bytes by which it is recognised.
_MARKS = {
    "hw/gralloc.default.so": (b"HMI\0", b"Graphics Memory Allocator Module\0"),
    "hw/gralloc.redroid.so": (b"HMI\0", b"Graphics Memory Allocator Module\0"),
    "hw/gralloc.gbm.so": (b"HMI\0", b"GBM Memory Allocator\0"),
    WRAPPER: (b"get_gbm_ops\0",),
}
# Builds of minigbm, which has every format that cameras need.
_COMPLETE = ("gralloc.minigbm", "gralloc.cros.")


@dataclass(frozen=True)
class Pair:
    """A stock library, and ours that goes in front of it."""

    path: str
    stock: bytes
    ours: bytes

    @property
    def stock_path(self) -> str:
        """Where ours looks for the stock one. The codecs' linker does not search the hw folder."""
        path = PurePosixPath(self.path)
        return f"{path.parts[0]}/{path.stem}.stock.so"


def _architecture(elf: bytes) -> bytes:
    """ELF's magic, word size and machine."""
    return elf[:5] + elf[18:20]


def _objection(pair: Pair, marks: tuple[bytes, ...]) -> str | None:
    if not pair.ours:
        return "this archive has no library for it"
    if _architecture(pair.stock) != _architecture(pair.ours):
        return "it is a link, or not a library for this processor"
    if b".stock.so\0" in pair.stock:
        return "it is one of ours already"
    if not all(mark in pair.stock for mark in marks):
        return "it is not a version that we know"
    if pair.path.endswith(WRAPPER) and b"gbm_bo_get_fd_for_plane\0" in pair.stock:
        return "it is a newer version, which needs no correction"
    return None


def pairs(image: Tree, libraries: Path) -> list[Pair]:
    """All that the image has, since the container chooses its gralloc only when it boots."""
    ours = read_tree(libraries, "lib*/*.so")
    found = []
    for library, marks in _MARKS.items():
        paths = {folder: f"{folder}/{library}" for folder in FOLDERS}
        both = [
            Pair(path, image[path], ours.get(f"{folder}/{PurePosixPath(library).name}", b""))
            for folder, path in paths.items()
            if path in image
        ]
        objections = [(pair.path, reason) for pair in both if (reason := _objection(pair, marks))]
        for path, reason in objections:
            say(f"warning: /vendor/{path} is left unchanged, as {reason}")
        if not objections:
            found += both
    modules = {PurePosixPath(path).name for path in image if "/hw/gralloc." in path}
    for module in sorted(modules):
        if f"hw/{module}" not in _MARKS and not module.startswith(_COMPLETE):
            say(f"{module} is left unchanged, as it is not a gralloc that we know")
    return found


def as_copies(found: list[Pair]) -> Tree:
    """For an image that cannot change beneath us."""
    return {
        **{pair.stock_path: pair.stock for pair in found},
        **{pair.path: pair.ours for pair in found},
    }


def as_mounts(found: list[Pair], build_time: str) -> Tree:
    """For an overlay, which outlives upgrades of the image. A copy of a stock library would go stale
    there, so init binds the image's own to an empty file, and then ours to the stock one's path."""
    if not found:
        return {}
    if not (build_time.isascii() and build_time.isdigit()):
        say("warning: gralloc is left unchanged, as the image has no ro.vendor.build.date.utc to tell an upgrade by")
        return {}
    files = {}
    once = "vendor.v4l2_camera.gralloc_mounted"
    lines = [
        "# After an upgrade of the image this does nothing, until the installer has run again.",
        "# It must not run twice: that would put our library in the stock one's place.",
        f'on post-fs-data && property:ro.vendor.build.date.utc={build_time} && property:{once}=""',
        f"    setprop {once} 1",
        "    # Mounts are shared. Unless the stock library's is made private first, the mount of ours",
        "    # spreads to the place where the stock one is bound.",
    ]
    for pair in found:
        path = PurePosixPath(pair.path)
        ours = f"{path.parts[0]}/{NAME}/{path.name}"
        files.update({ours: pair.ours, pair.stock_path: b""})
        lines += [
            f"    mount none /vendor/{path} /vendor/{path} bind",
            f"    mount none none /vendor/{path} private",
            f"    mount none /vendor/{path} /vendor/{pair.stock_path} bind",
            f"    mount none /vendor/{ours} /vendor/{path} bind",
        ]
    return {**files, RC: encode("\n".join(lines) + "\n")}
