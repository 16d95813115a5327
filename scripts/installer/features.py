"""Makes the camera features that an image declares fit the cameras that it will have."""

from __future__ import annotations

from . import xml_spans
from .common import NAME, Tree, encode
from .xml_spans import Element

# CameraX refuses to start when a camera that one of these promises is missing.
PROMISES = [
    f"android.hardware.camera{suffix}"
    for suffix in (
        "",
        ".front",
        ".autofocus",
        ".flash",
        ".level.full",
        ".capability.raw",
        ".capability.manual_sensor",
        ".capability.manual_post_processing",
    )
]


def _elements(tree: Tree, tag: str) -> dict[str, list[Element]]:
    """By file. Android skips a file that it cannot parse, and so does this."""
    found = {}
    for path, data in tree.items():
        if path.startswith("etc/permissions/"):
            try:
                found[path] = list(xml_spans.parse(data).find_all(tag))
            except xml_spans.BadXml:
                continue
    return found


def _declared(tree: Tree) -> set[str]:
    files = _elements(tree, "feature").values()
    return {element.attributes.get("name", "") for elements in files for element in elements}


def corrections(image: Tree, ours: Tree) -> Tree:
    """Withdraws the image's promises that we do not keep, and lifts its bans on those that we make."""
    kept = _declared(ours)
    changed = {}
    for path, bans in _elements(image, "unavailable-feature").items():
        lifted = [ban for ban in bans if ban.attributes.get("name") in kept]
        if lifted:
            changed[path] = xml_spans.without(image[path], lifted)
    untrue = _declared(image) - kept
    lines = "".join(f'    <unavailable-feature name="{name}"/>\n' for name in PROMISES if name in untrue)
    if lines:
        changed[f"etc/permissions/{NAME}-absent.xml"] = encode(f"<permissions>\n{lines}</permissions>\n")
    return changed
