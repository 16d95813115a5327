"""The parts of a plan that the three kinds of system share."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from . import features, own_files, profiles, providers
from .common import NAME, ROOT, Refusal, Tree, UnknownLayout, decode, say
from .options import FACINGS, Choices
from .own_files import CONFIGURATION, Service

UEVENTD = "etc/ueventd.rc"
# The files of an image that plans are made from.
PATTERNS = (
    "build.prop",
    "etc/init/*",
    "etc/vintf/**/*",
    "etc/manifest.xml",
    "etc/permissions/*",
    UEVENTD,
    CONFIGURATION,
    own_files.STOCK_XML,
    profiles.PATH,
)


@dataclass
class Plan:
    """Every file that is to differ from the image."""

    # The vendor files, as they would be without any installation of ours.
    image: Tree
    abi: str
    choices: Choices
    files: Tree = field(default_factory=dict)
    # What keeps the installation from being complete.
    caveats: list[str] = field(default_factory=list)

    @property
    def binaries(self) -> Path:
        return ROOT / "out" / self.abi

    @property
    def result(self) -> Tree:
        return {**self.image, **self.files}

    def check_image(self, origin: str) -> None:
        has_init = any(path.startswith("etc/init/") for path in self.image)
        if not (has_init and providers.manifests(self.image)):
            raise UnknownLayout(f"etc/init and a manifest in etc/vintf, in {origin}")

    def build_property(self, name: str) -> str:
        lines = decode(self.image.get("build.prop", b""))
        values: list[str] = re.findall(rf"(?m)^{re.escape(name)}=(.*)$", lines)
        return values[-1].strip() if values else ""

    def add_daemon(self, service: Service, default_facing: str) -> set[str]:
        """Adds our own files. Returns the facings that the cameras will have."""
        if not (self.binaries / NAME).is_file():
            raise Refusal(f"this system is '{self.abi}', and there is no {self.binaries / NAME}; use that ABI's archive")
        self.files[own_files.DAEMON] = (self.binaries / NAME).read_bytes()
        self.files["bin/camctl"] = (self.binaries / "camctl").read_bytes()
        kept = self.image.get(CONFIGURATION)
        if kept is None:
            self.choices = replace(self.choices, facing=self.choices.facing or default_facing)
            facings = {self.choices.facing or default_facing}
        else:
            # The features have to be true, and the user's file decides what is.
            facings = set(own_files.values_in(kept, "facing")) & set(FACINGS) or {"external"}
        config = own_files.configuration(service, self.choices)
        if kept is not None:
            own_files.advise_on(kept, f"/vendor/{CONFIGURATION}", service, config)
        elif config:
            self.files[CONFIGURATION] = config
            if own_files.STOCK_XML in self.image:
                say(f"the settings of /vendor/{own_files.STOCK_XML} stay in force")
        self.files.update(own_files.declarations(service, facings, self.choices.concurrent))
        return facings

    def add_to_container(self, android: int, apexes: list[str], has_own_profiles: bool = False) -> None:
        """Adds the daemon as the only provider, with the features and profiles that apps look for."""
        rivals = [name for name in apexes if "camera" in name]
        self.caveats += [
            f"/vendor/apex/{name} may hold another camera provider, which cannot be masked and may take the same nodes"
            for name in rivals
        ]
        # Such an APEX may declare the usual name, and two declarations of it would void the manifest.
        instance = "v4l2/0" if rivals else "external/0"
        if any(found.is_aidl and found.instance == instance for found in providers.declared(self.result)):
            raise UnknownLayout(f"the rc file of the provider {instance}, in etc/init")
        facings = self.add_daemon(Service(android, instance), "both")
        self.files.update(features.corrections(self.image, self.files))
        if facings != {"external"}:
            config = self.result.get(CONFIGURATION, b"")
            attached = profiles.of_attached_cameras(self.binaries / "host/camctl", config, self.image)
            self.files.update(profiles.completed(self.image.get(profiles.PATH), has_own_profiles, attached))

    def add_ueventd_rules(self) -> None:
        """ueventd takes the last rule that matches. Ours come first, so that a board's rules for its
        codecs' video nodes still hold."""
        rules, present = (ROOT / "init/ueventd.rc").read_bytes(), self.image.get(UEVENTD, b"")
        self.files[UEVENTD] = rules + b"\n" + present

    def report(self, next_steps: str) -> None:
        for caveat in self.caveats:
            say(f"warning: {caveat}")
        say(f"{'installed, but see the warning above' if self.caveats else 'done'}; {next_steps}")


def android_release(given: int | None, api_level: str) -> int:
    """API level 33 is Android 13, and each later release has added one."""
    if given:
        return given
    if not (api_level.isascii() and api_level.isdigit()):
        raise UnknownLayout("the API level, ro.vendor.build.version.sdk; give the release with --android")
    if int(api_level) < 33:
        raise Refusal(f"API level {api_level} is older than Android 13")
    return int(api_level) - 20
