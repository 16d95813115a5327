"""Installs into /vendor of a userdebug device."""

from __future__ import annotations

import shlex
import tempfile
from pathlib import Path, PurePosixPath

from . import own_files, plan, providers
from .changes import Installation
from .common import Failure, Refusal, Tree, UnknownLayout, announce, attempt, decode, read_tree, run, say
from .options import Options
from .own_files import Service
from .plan import Plan
from .volume import INCOMING, Volume, mode_of

_FOLDERS = ("etc/init", "etc/vintf")
_FILES = ("etc/manifest.xml", plan.UEVENTD, own_files.CONFIGURATION, own_files.STOCK_XML)
# Where else a provider may be started or declared. The installer changes none of it.
_ELSEWHERE = "/apex/*/etc/*.rc /apex/*/etc/init/*.rc /apex/*/etc/vintf/*.xml /odm/etc/init/*.rc /odm/etc/vintf/*.xml /odm/etc/vintf/manifest/*.xml"


def _in_vendor(line: str) -> tuple[str, ...]:
    return ("adb", "shell", f"cd /vendor && {line}")


class Device(Volume):
    def __init__(self, work: Path) -> None:
        self._work = work

    def _has(self, path: str) -> bool:
        """The answer is a word, so that a lost connection cannot pass for a missing file."""
        return run(*_in_vendor(f"test -e {shlex.quote(path)} && echo yes || echo no")) == "yes"

    def pull(self, absolute_path: str) -> Path:
        folder = Path(tempfile.mkdtemp(dir=self._work))
        run("adb", "pull", absolute_path, folder)
        return folder / PurePosixPath(absolute_path).name

    def read(self, path: str) -> bytes | None:
        return self.pull(f"/vendor/{path}").read_bytes() if self._has(path) else None

    def read_folder(self, folder: str) -> Tree:
        files = read_tree(self.pull(f"/vendor/{folder}"), "**/*") if self._has(folder) else {}
        return {f"{folder}/{path}": data for path, data in files.items()}

    def write(self, path: str, data: bytes) -> None:
        outgoing, target = self._work / "outgoing", shlex.quote(path)
        outgoing.write_bytes(data)
        run("adb", "push", outgoing, f"/vendor/{INCOMING}")
        steps = [f"chmod {mode_of(path):o} {INCOMING}", f"mkdir -p {shlex.quote(str(PurePosixPath(path).parent))}", "sync"]
        if path == own_files.DAEMON:
            # Policy cannot be pushed, so the daemon borrows the stock provider's domain.
            steps += [f"chcon u:object_r:hal_camera_default_exec:s0 {INCOMING}", f"mv -f {INCOMING} {target}"]
        else:
            steps += [f"mv -f {INCOMING} {target}", f"{{ restorecon {target} 2>/dev/null || true; }}"]
        run(*_in_vendor(" && ".join(steps)))

    def remove(self, path: str) -> None:
        run(*_in_vendor(f"rm -rf {shlex.quote(path)}"))


def install(options: Options, permissive: bool, work: Path) -> None:
    if attempt("adb", "get-state").returncode != 0:
        raise Refusal("adb sees no single device; ANDROID_SERIAL chooses among several")
    if not _become_root():
        raise UnknownLayout("a userdebug build, on which `adb root` works")
    device = Device(work)
    installation = Installation(device, {}, is_container=False)
    if options.uninstall and not installation.exists:
        return say("nothing is installed there")
    new = None if options.uninstall else _plan(options, device, installation)
    if announce("remount /vendor", options.dry_run):
        _remount()
    installation.change_to(new.files if new else {}, new.choices if new else None, options.dry_run)
    if announce("reboot the device", options.dry_run):
        run("adb", "reboot")
    if new is None:
        return
    if not permissive:
        say("unless the board's policy lets hal_camera_default find gralloc, run after each boot: adb root; adb shell setenforce 0")
    elif announce("make SELinux permissive until the next boot", options.dry_run):
        _become_root()
        run("adb", "shell", "setenforce 0")
    if not options.dry_run:
        new.report("after `adb root`, check with: adb shell camctl doctor")


def _become_root() -> bool:
    attempt("adb", "wait-for-device", "root")
    attempt("adb", "wait-for-device")
    return attempt("adb", "shell", "id -u").stdout.strip() == b"0"


def _remount() -> None:
    def remounts() -> bool:
        return attempt("adb", "remount").returncode == 0 and attempt(*_in_vendor("test -w etc")).returncode == 0

    if remounts():
        return
    # The first time, verity has to go, and that takes a reboot.
    attempt("adb", "remount", "-R")
    if not (_become_root() and remounts()):
        raise Failure("/vendor cannot be made writable; is the bootloader unlocked?")


def _providers_elsewhere(device: Device) -> Tree:
    listing = attempt("adb", "shell", f"grep -ls camera.provider {_ELSEWHERE}").stdout
    # Each APEX is mounted a second time, under a name with its version.
    paths = [path for path in decode(listing).splitlines() if "@" not in PurePosixPath(path).parent.as_posix()]
    return {path: device.pull(path).read_bytes() for path in paths}


def _plan(options: Options, device: Device, installation: Installation) -> Plan:
    files = {path: data for path in _FILES if (data := device.read(path)) is not None}
    for folder in _FOLDERS:
        files.update(device.read_folder(folder))
    abi = run("adb", "shell", "getprop ro.product.cpu.abi")
    new = Plan(installation.undone(files), abi, options.choices_after(installation.record.choices))
    new.check_image("/vendor of the device")
    android = plan.android_release(options.android, run("adb", "shell", "getprop ro.build.version.sdk"))

    # Only the external provider is a rival: a device's own cameras have to stay.
    new.files.update(providers.masks(new.image, "external", lambda found: found.instance == "external/0"))
    remaining = {**new.result, **_providers_elsewhere(device)}
    taken = {found.instance for found in providers.declared(remaining)}
    # Android's policy labels only the first of these names.
    instance = next((name for name in ("internal/0", "external/0") if name not in taken), None)
    if instance is None:
        others = ", ".join(sorted(set(providers.programs(remaining).values()))) or "no rc file that was found"
        raise UnknownLayout(f"a free name among internal/0 and external/0; the providers that stay start from {others}")
    has_own_cameras = False
    for program, rc in providers.programs(remaining).items():
        if "external" in program:
            new.caveats.append(
                f"the external provider that {rc} starts cannot be masked, and takes the same nodes and ids; "
                "move its APEX out of /vendor/apex, or its rc file and VINTF entry out of /odm, and run this again"
            )
        else:
            has_own_cameras = True
            say(f"{program} stays, so the board's sensors are left to it")
    new.add_daemon(Service(android, instance, board_cameras=not has_own_cameras), "external")
    new.add_ueventd_rules()
    return new
