"""The project's own files in a vendor tree, and the configuration that the flags need."""

from __future__ import annotations

import re
from dataclasses import dataclass

from .common import NAME, ROOT, Tree, decode, encode, say
from .options import Choices

DAEMON = f"bin/hw/{NAME}"
CONFIGURATION = f"etc/{NAME}.toml"
FRAGMENT = f"etc/vintf/manifest/{NAME}.xml"
STOCK_XML = "etc/external_camera_config.xml"
FEED_SOCKET = "vendor/v4l2-camera/feed"


@dataclass(frozen=True)
class Service:
    """How the daemon is to run."""

    android: int
    instance: str = "external/0"
    # Whether virtual cameras are served on the kernel's binder.
    virtual: bool = False
    board_cameras: bool = True

    @property
    def has_version_3(self) -> bool:
        """Android 15 is the first to accept that interface version."""
        return self.android >= 15


def declarations(service: Service, facings: set[str], concurrent: bool) -> Tree:
    """The rc file, the VINTF fragments and the features."""

    def renamed(path: str) -> bytes:
        name = encode(f"ICameraProvider/{service.instance}")
        return (ROOT / path).read_bytes().replace(b"ICameraProvider/external/0", name)

    files = {
        f"etc/init/{NAME}.rc": renamed(f"init/{NAME}.rc"),
        FRAGMENT: renamed(f"vintf/{'v3/' if service.has_version_3 else ''}{NAME}.xml"),
    }
    if service.virtual:
        fragment = f"{NAME}-virtual.xml"
        files[f"etc/vintf/manifest/{fragment}"] = (ROOT / "vintf" / fragment).read_bytes()
    features = facings - {"both"}
    if "both" in facings or concurrent:
        features |= {"front", "back"}
    if concurrent:
        features.add("concurrent")
    for file in (f"{NAME}-{feature}.xml" for feature in features):
        files[f"etc/permissions/{file}"] = (ROOT / "vintf/features" / file).read_bytes()
    return files


def configuration(service: Service, choices: Choices) -> bytes:
    """Empty if the defaults will do."""
    general, camera, virtual = [], [], []
    if service.instance != "external/0":
        general.append(f'instance = "{service.instance}"')
    if service.has_version_3:
        general.append("interface_version = 3")
    if not service.board_cameras:
        general.append("board_cameras = false")
    if service.virtual:
        virtual.append("binder = true")
    if choices.feeder is not None:
        virtual += [f'socket = "/data/{FEED_SOCKET}"', f"uids = [{choices.feeder}]"]
    if choices.facing not in (None, "external"):
        general.append("first_id = 0")
        camera.append(f'facing = "{choices.facing}"')
        virtual += ["first_id = 0", *camera]
    if not (general or virtual):
        return b""
    # Without this key, the file would hide the settings of the stock HAL's XML.
    lines = ["stock_xml = true", *general]
    for heading, keys in (("[[camera]]", camera), ("[virtual]", virtual)):
        lines += ["", heading, *keys] if keys else []
    return encode("\n".join(lines) + "\n")


def values_in(config: bytes, key: str) -> list[str]:
    """The plain values that a configuration gives to a key, in any section."""
    pattern = rf"""(?:^|[{{,])\s*{key}\s*=\s*["'\[]?\s*(\w+)"""
    # UTF-16 becomes readable without its zeros.
    lines = decode(config).replace("\0", "").splitlines()
    return [value.lower() for line in lines for value in re.findall(pattern, line.split("#")[0])]


def advise_on(kept: bytes, name: str, service: Service, needed: bytes) -> None:
    """Says what a user's own configuration, which is never changed, has to contain."""
    missing = set(needed.splitlines()) - set(kept.splitlines()) - {b"", b"stock_xml = true"}
    if missing:
        say(f"keeping {name}; it needs these settings:\n{decode(needed)}")
    if not service.has_version_3 and "3" in values_in(kept, "interface_version"):
        say(f"remove interface_version from {name}; Android {service.android} accepts only version 1 of the two")
