"""Builds a Docker image on a redroid one. That one stays as it is, so there is nothing to undo."""

from __future__ import annotations

import shlex
from pathlib import Path

from . import gralloc, plan, providers, record_v1
from .common import NAME, Refusal, UnknownLayout, announce, attempt, complaint, decode, read_tree, run, say
from .options import Choices, Options, own_command
from .own_files import CONFIGURATION, FEED_SOCKET
from .plan import Plan
from .record import Entry, Record
from .volume import Folder

DEFAULT_TAG = "redroid-camera"
_ABIS = {"amd64": "x86_64", "arm64": "arm64-v8a"}
_PARTS = ("etc", "build.prop", "apex", *(f"{folder}/{part}" for folder in gralloc.FOLDERS for part in ("hw", gralloc.WRAPPER)))


def install(options: Options, base: str, tag: str, work: Path) -> None:
    label = attempt("docker", "image", "inspect", "--format", f'{{{{index .Config.Labels "{NAME}"}}}}', tag)
    exists = label.returncode == 0
    if exists and decode(label.stdout).strip() != "installed":
        raise Refusal(f"the image {tag} is not ours; choose another with --tag")
    if options.uninstall:
        if not exists:
            say("nothing is installed there")
        elif announce(f"remove the image {tag}", options.dry_run):
            run("docker", "rmi", tag)
        return
    if _with_version(base) == _with_version(tag):
        raise Refusal(f"name the original image, not {tag}")

    earlier, edited_config = _earlier_run(tag, work) if exists else (Choices(), None)
    new = _plan(options, earlier, edited_config, base, work)
    for path in sorted(new.files):
        print(f"with {path}")
    if not announce(f"build the image {tag} from {base}", options.dry_run):
        return
    context = work / "context"
    vendor = Folder(context / "vendor")
    for path, data in new.files.items():
        vendor.write(path, data)
    # The next run needs the choices, and has to tell whether the configuration is still ours.
    written = new.files.get(CONFIGURATION, b"") if edited_config is None else b""
    Record(new.choices, {CONFIGURATION: Entry.of(CONFIGURATION, written, None)}).write(vendor)
    (context / "Dockerfile").write_text(f"FROM {base}\nCOPY vendor /vendor\nLABEL {NAME}=installed\n")
    run("docker", "build", "--quiet", "--tag", tag, context)
    _report(new, base, tag)


def _with_version(reference: str) -> str:
    return reference if ":" in reference.rpartition("/")[2] else f"{reference}:latest"


def _extract(image: str, parts: tuple[str, ...], folder: Path) -> Path:
    created = attempt("docker", "create", image)
    if created.returncode != 0:
        raise UnknownLayout(f"the Docker image {image} ({complaint(created)})")
    container = decode(created.stdout).strip()
    try:
        for part in parts:
            (folder / part).parent.mkdir(parents=True, exist_ok=True)
            # It fails for a part that this image lacks.
            attempt("docker", "cp", f"{container}:/vendor/{part}", (folder / part).parent)
    finally:
        attempt("docker", "rm", container)
    return folder


def _earlier_run(tag: str, work: Path) -> tuple[Choices, bytes | None]:
    """Its choices, and its configuration if that has been edited and committed since."""
    vendor = Folder(_extract(tag, ("etc",), work / "earlier"))
    record, config = Record.read(vendor), vendor.read(CONFIGURATION)
    if record is None:
        return record_v1.choices_in(config or b"", list(vendor.read_folder("etc/permissions"))), None
    entry = record.entries.get(CONFIGURATION)
    return record.choices, config if entry and entry.is_edited(config) else None


def _plan(options: Options, earlier: Choices, edited_config: bytes | None, base: str, work: Path) -> Plan:
    extracted = _extract(base, _PARTS, work / "base")
    image = read_tree(extracted, *plan.PATTERNS, *gralloc.PATTERNS)
    abi = _ABIS.get(run("docker", "image", "inspect", "--format", "{{.Architecture}}", base))
    if abi is None:
        raise UnknownLayout("an image for amd64 or arm64")
    new = Plan(image, abi, options.choices_after(earlier))
    new.check_image(f"/vendor of {base}")
    if edited_config is not None:
        image[CONFIGURATION] = new.files[CONFIGURATION] = edited_config
    android = plan.android_release(options.android, new.build_property("ro.vendor.build.version.sdk"))
    new.files.update(providers.masks(image, "", lambda _: True))
    new.add_to_container(android, [path.name for path in extracted.glob("apex/*")])
    new.add_ueventd_rules()
    if not new.choices.keep_gralloc:
        new.files.update(gralloc.as_copies(gralloc.pairs(image, new.binaries / "gralloc")))
    return new


def _report(new: Plan, base: str, tag: str) -> None:
    if new.choices.feeder is not None:
        camctl = shlex.quote(str(new.binaries / "host/camctl"))
        say(f"to feed it: {camctl} feed --socket ~/redroid/{FEED_SOCKET} FILE")
    new.report(
        "open the camera to the daemon's user, start the image, and check it:\n"
        "  sudo chmod a+rw /dev/video0\n"
        f"  docker run -d --name redroid --privileged --device /dev/video0 -v ~/redroid:/data -p 127.0.0.1:5555:5555 {tag}\n"
        "  docker exec redroid /vendor/bin/camctl doctor"
    )
    if any(path.endswith(".stock.so") for path in new.files):
        tagged = [] if tag == DEFAULT_TAG else ["--tag", tag]
        say(
            "if the display stays black, leave out our gralloc libraries, or undo everything:\n"
            f"  {own_command('redroid', base, *tagged, '--keep-gralloc')}\n"
            f"  {own_command('redroid', *tagged, '--uninstall')}    # {base} is unchanged"
        )
