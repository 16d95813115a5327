"""The command lines of `install` and `stage-vendor`."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import Callable

from . import adb, own_files, redroid, waydroid
from .common import NAME, Failure, say
from .options import FACINGS, Choices, Options
from .own_files import CONFIGURATION, Service
from .volume import Folder


def run(program: Callable[[], None]) -> None:
    """Turns a failure into a message and an exit status."""
    os.umask(0o022)
    try:
        program()
    except (Failure, OSError) as error:
        say(str(error))
        sys.exit(1)
    except KeyboardInterrupt:
        say("interrupted; the same command completes the work")
        sys.exit(130)


def _matching(pattern: str, description: str) -> Callable[[str], str]:
    """These values go into files that init, Docker or the daemon parse."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ArgumentTypeError(f"takes {description}, not {text!r}")
        return text

    return check


def _release(text: str) -> int:
    return int(_matching("1[3-9]|[2-9][0-9]", "a release from 13 on")(text))


def _uid(text: str) -> int:
    return int(_matching("0|[1-9][0-9]{0,9}", "a numeric uid")(text))


def _install_parser() -> ArgumentParser:
    shared = ArgumentParser(add_help=False)
    shared.add_argument("--dry-run", action="store_true", help="only say what would be done")
    shared.add_argument("--uninstall", action="store_true", help="put everything back")
    shared.add_argument("--facing", choices=FACINGS, help="of every camera [default: both in a container, else external]")
    shared.add_argument("--concurrent", action="store_true", help="declare a front and a back camera that run together")
    shared.add_argument("--feed", action="store_true", help="let your user feed a virtual camera from the host")
    shared.add_argument("--keep-gralloc", action="store_true", help="leave out the libraries that complete a container's gralloc")
    shared.add_argument("--reset", action="store_true", help="forget the flags of earlier runs")
    shared.add_argument("--android", type=_release, metavar="N", help="the release, if not the image's own")

    parser = ArgumentParser(description="Installs the camera provider and camctl into Android.")
    systems = parser.add_subparsers(dest="system", required=True)
    system = systems.add_parser("waydroid", parents=[shared], help="into Waydroid's overlay")
    system.add_argument("--root", type=Path, default=waydroid.DEFAULT_ROOT, metavar="DIR", help="Waydroid's folder")
    system = systems.add_parser("redroid", parents=[shared], help="into a new Docker image")
    reference = _matching("[A-Za-z0-9][A-Za-z0-9_.:/@-]*", "the name of a Docker image")
    system.add_argument("image", type=reference, nargs="?", help="the redroid image to build on")
    system.add_argument("--tag", type=reference, default=redroid.DEFAULT_TAG, metavar="NAME", help="of the new image")
    system = systems.add_parser("adb", parents=[shared], help="into a userdebug device")
    system.add_argument("--permissive", action="store_true", help="turn SELinux's enforcement off until the next boot")
    return parser


def install() -> None:
    parser = _install_parser()
    arguments = parser.parse_args()
    if arguments.system == "redroid" and not (arguments.image or arguments.uninstall):
        parser.error("name the redroid image to build on")
    sudo_uid = os.environ.get("SUDO_UID", "")
    user = int(sudo_uid) if sudo_uid.isdecimal() else os.getuid()
    choices = Choices(arguments.facing, arguments.concurrent, user if arguments.feed else None, arguments.keep_gralloc)
    options = Options(choices, arguments.reset, arguments.android, arguments.dry_run, arguments.uninstall)
    with tempfile.TemporaryDirectory() as work:
        if arguments.system == "waydroid":
            waydroid.install(options, arguments.root, Path(work))
        elif arguments.system == "redroid":
            redroid.install(options, arguments.image or "", arguments.tag, Path(work))
        else:
            adb.install(options, arguments.permissive, Path(work))


def stage_vendor() -> None:
    parser = ArgumentParser(description="Lays out a vendor tree, for an overlay or for `adb push`.")
    parser.add_argument("--binary", type=Path, required=True, metavar="FILE", help="the daemon")
    parser.add_argument("--android", type=_release, default=13, metavar="N", help="the release")
    parser.add_argument("--instance", type=_matching("[a-z0-9_]+/[0-9]+", "TYPE/N"), default="external/0", metavar="TYPE/N")
    parser.add_argument("--facing", choices=FACINGS, default="external", help="of every camera")
    parser.add_argument("--concurrent", action="store_true", help="declare a front and a back camera that run together")
    parser.add_argument("--virtual", action="store_true", help="serve virtual cameras on the kernel's binder")
    parser.add_argument("--feed", type=_uid, metavar="UID", help="let this user feed a virtual camera")
    parser.add_argument("directory", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    if not arguments.binary.is_file():
        raise Failure(f"{arguments.binary} is not a file; scripts/build-android makes it")

    service = Service(arguments.android, arguments.instance, arguments.virtual)
    files = own_files.declarations(service, {arguments.facing}, arguments.concurrent)
    files[own_files.DAEMON] = arguments.binary.read_bytes()
    vendor = Folder(arguments.directory, incoming=f"{NAME}.new")
    config = own_files.configuration(service, Choices(arguments.facing, feeder=arguments.feed))
    kept = vendor.read(CONFIGURATION)
    if kept is not None:
        own_files.advise_on(kept, str(vendor.root / CONFIGURATION), service, config)
    elif config:
        files[CONFIGURATION] = config
    for path, data in files.items():
        vendor.write(path, data)
    say(f"staged {vendor.root}; docs/android.md has the next steps")
