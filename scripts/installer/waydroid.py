"""Installs into Waydroid's overlay, which lies over its vendor image and outlives upgrades of it."""

from __future__ import annotations

import os
import re
import shlex
from pathlib import Path

from . import disk_image, gralloc, plan, profiles, providers
from .changes import Installation
from .common import NAME, Refusal, Tree, UnknownLayout, announce, attempt, complaint, decode, encode, read_tree, say
from .options import Options, own_command
from .own_files import DAEMON, FEED_SOCKET, Service
from .plan import Plan
from .volume import Folder

DEFAULT_ROOT = Path("/var/lib/waydroid")
_PATTERNS = plan.PATTERNS + gralloc.PATTERNS
_ABIS = {"arm": "armeabi-v7a", "arm64": "arm64-v8a"}

# No vendor file can redefine a service of the system image. But one that is stopped is not started
# with its class.
_STOP_SYSTEMS_PROVIDER = b"""# Some images define the stock camera provider in /system/etc/init/init.waydroid.rc as well.
on init
    stop vendor.camera-provider-2-4
"""


def install(options: Options, root: Path, work: Path) -> None:
    settings = _settings(root)
    if not options.dry_run and not os.access(root, os.W_OK):
        raise Refusal(f"{root} is not writable; use sudo")
    overlay = Folder(root / "overlay/vendor")
    image_file = Path(settings.get("images_path", ""), "vendor.img")
    if options.uninstall:
        return _uninstall(options, overlay, image_file, work)
    if settings.get("mount_overlays") != "True":
        raise UnknownLayout(f"mount_overlays = True in {root}/waydroid.cfg")
    if not image_file.is_file():
        raise UnknownLayout(str(image_file))

    # The mounted tree is there only while Waydroid runs, and then the overlay hides parts of the image.
    extracted = disk_image.extract(image_file, work)
    beneath = read_tree(extracted, *_PATTERNS)
    installation = _installation(overlay, beneath, image_file)
    users_files = installation.undone(read_tree(overlay.root, *_PATTERNS))
    # What Android itself has written to /vendor lies above the overlay.
    above = root / "overlay_rw/vendor"
    image = {**beneath, **users_files, **read_tree(above, "build.prop", *gralloc.PATTERNS)}
    arch = re.sub("_only$", "", settings.get("arch", ""))
    new = Plan(image, _ABIS.get(arch, arch), options.choices_after(installation.record.choices))
    new.check_image(f"the image {image_file}")
    android = plan.android_release(options.android, new.build_property("ro.vendor.build.version.sdk"))
    if settings.get("vendor_type", "MAINLINE") == "MAINLINE":
        apexes = [path.name for path in extracted.glob("apex/*")]
        _plan_for_pc(new, android, apexes, profiles.PATH in users_files)
    else:
        _plan_for_phone(new, android)
    hidden = (above / path for path in new.files)
    new.caveats += [f"{file} hides our file; remove it" for file in hidden if os.path.lexists(file)]

    _stop_container(options.dry_run)
    installation.change_to(new.files, new.choices, options.dry_run)
    _pass_in_video_nodes(root, options.dry_run)
    if not options.dry_run:
        _report(new, root)


def _settings(root: Path) -> dict[str, str]:
    file = root / "waydroid.cfg"
    if not file.is_file():
        raise UnknownLayout(f"{file}, which `waydroid init` makes")
    return dict(re.findall(r"(?m)^(\w+) *= *(.*?)[ \t\r]*$", decode(file.read_bytes())))


def _installation(overlay: Folder, beneath: Tree, image_file: Path) -> Installation:
    daemon = overlay.root / DAEMON
    was_upgraded = daemon.exists() and image_file.exists() and image_file.stat().st_mtime > daemon.stat().st_mtime
    return Installation(overlay, beneath, is_container=True, was_upgraded=was_upgraded)


def _plan_for_pc(new: Plan, android: int, apexes: list[str], has_own_profiles: bool) -> None:
    # Waydroid's camera service lists only the HIDL providers that have registered. So their entries
    # can stay, and the overlay needs no copy of manifest.xml, which would hide that of a later image.
    new.files.update(providers.masks(new.image, "", lambda found: found.is_aidl))
    new.files[f"etc/init/{NAME}-rivals.rc"] = _STOP_SYSTEMS_PROVIDER
    new.add_to_container(android, apexes, has_own_profiles)
    if not new.choices.keep_gralloc:
        pairs = gralloc.pairs(new.image, new.binaries / "gralloc")
        new.files.update(gralloc.as_mounts(pairs, new.build_property("ro.vendor.build.date.utc")))


def _plan_for_phone(new: Plan, android: int) -> None:
    """Under Halium the phone's own provider, cameras and gralloc are in use, and all of them stay."""
    say("this is a Halium system, so its gralloc, its own cameras and their features are left unchanged")
    new.files.update(providers.masks(new.image, "external", lambda found: found.is_aidl and found.instance == "external/0"))
    if any(found.is_aidl and found.instance == "external/0" for found in providers.declared(new.result)):
        raise UnknownLayout("the rc file of the provider external/0, in etc/init")
    new.add_daemon(Service(android, board_cameras=False), "external")


def _uninstall(options: Options, overlay: Folder, image_file: Path, work: Path) -> None:
    beneath: Tree = {}
    try:
        beneath = read_tree(disk_image.extract(image_file, work), *plan.PATTERNS)
    except UnknownLayout:
        say(f"warning: {image_file} cannot be read; uninstalling without it")
    installation = _installation(overlay, beneath, image_file)
    if not installation.exists:
        return say("nothing is installed there")
    _stop_container(options.dry_run)
    installation.change_to({}, None, options.dry_run)


def _stop_container(dry_run: bool) -> None:
    """An overlay must not change while it is mounted."""
    if announce("run: waydroid container stop", dry_run):
        outcome = attempt("waydroid", "container", "stop")
        if outcome.returncode != 0:
            say(f"warning: Waydroid did not stop, so restart it yourself: {complaint(outcome)}")


def _pass_in_video_nodes(root: Path, dry_run: bool) -> None:
    """Waydroid lists the container's nodes only in `init` and `upgrade`. An upgrade would also
    overwrite the properties and nodes that its owner has added by hand, so the list is extended here."""
    lxc = Folder(root / "lxc/waydroid", incoming="config_nodes.new")
    nodes = lxc.read("config_nodes")
    if not nodes:
        return say(f"warning: there is no {lxc.root}/config_nodes; `waydroid upgrade --offline` passes in the cameras")
    listed = set(re.findall(r"(?m)^\s*lxc\.mount\.entry\s*=\s*(\S+)", decode(nodes)))
    names = sorted(node.name for node in Path("/dev").glob("video*") if re.fullmatch(r"video\d+", node.name))
    missing = [name for name in names if f"/dev/{name}" not in listed]
    if missing and announce(f"pass in {', '.join(missing)}, in {lxc.root}/config_nodes", dry_run):
        lines = [f"lxc.mount.entry = /dev/{name} dev/{name} none bind,create=file,optional 0 0\n" for name in missing]
        lxc.write("config_nodes", nodes.rstrip(b"\n") + b"\n" + encode("".join(lines)))


def _report(new: Plan, root: Path) -> None:
    if new.choices.feeder is not None:
        camctl = shlex.quote(str(new.binaries / "host/camctl"))
        say(f"to feed it: {camctl} feed --socket ~/.local/share/waydroid/data/{FEED_SOCKET} FILE")
    new.report("start Waydroid, and check with: sudo waydroid shell /vendor/bin/camctl doctor")
    if gralloc.RC in new.files:
        again = ["waydroid"] if root == DEFAULT_ROOT else ["waydroid", "--root", str(root)]
        say(
            "if the display stays black, leave out our gralloc libraries, or undo everything:\n"
            f"  sudo {own_command(*again, '--keep-gralloc')}\n"
            f"  sudo {own_command(*again, '--uninstall')}"
        )
