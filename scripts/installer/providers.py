"""Finds an image's own camera providers, and makes the files that switch them off."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Callable, Iterator

from . import xml_spans
from .common import NAME, Tree, UnknownLayout, decode, encode
from .xml_spans import Element

INTERFACE = "android.hardware.camera.provider"


@dataclass(frozen=True)
class Declaration:
    """One instance of a provider in a VINTF manifest."""

    instance: str
    is_aidl: bool
    hal: Element
    # The <instance> or <fqname> that names it.
    element: Element


def _matching(tree: Tree, *patterns: str) -> Tree:
    """Our own files are never among them."""
    others = {path: data for path, data in tree.items() if NAME not in path}
    return {path: data for path, data in others.items() if any(fnmatchcase(path, pattern) for pattern in patterns)}


def manifests(tree: Tree) -> Tree:
    patterns = ("*etc/vintf/manifest*.xml", "etc/manifest.xml", "/apex/*/etc/vintf/*.xml")
    return {path: data for path, data in _matching(tree, *patterns).items() if data}


def _declarations(path: str, manifest: bytes) -> Iterator[Declaration]:
    try:
        root = xml_spans.parse(manifest)
    except xml_spans.BadXml as error:
        raise UnknownLayout(f"well-formed XML in {path} ({error})") from error
    for hal in root.find_all("hal"):
        if any(child.tag == "name" and child.text == INTERFACE for child in hal.children):
            for element in hal.find_all("instance", "fqname"):
                instance = element.text.partition("/")[2] if element.tag == "fqname" else element.text
                yield Declaration(instance, hal.attributes.get("format") == "aidl", hal, element)


def declared(tree: Tree) -> list[Declaration]:
    return [found for path, data in manifests(tree).items() for found in _declarations(path, data)]


def _undeclare(path: str, manifest: bytes, is_rival: Callable[[Declaration], bool]) -> bytes:
    rivals = [found for found in _declarations(path, manifest) if is_rival(found)]
    names = {found.element for found in rivals}

    def to_cut(element: Element) -> list[Element]:
        """An element that would be left with no instance goes as a whole."""
        own_names = set(element.find_all("instance", "fqname"))
        if element in names or (own_names and own_names <= names):
            return [element]
        return [cut for child in element.children for cut in to_cut(child)]

    hals = {found.hal for found in rivals}
    return xml_spans.without(manifest, [cut for hal in hals for cut in to_cut(hal)])


def _sections(rc: bytes) -> list[str]:
    """An rc file, cut in front of each service, action and import."""
    return re.split(r"(?m)(?<!\\\n)^(?=[ \t]*(?:service|on|import)\s)", decode(rc))


def _provider_program(section: str) -> str | None:
    words = section.replace("\\\n", " ").split()
    is_provider = len(words) > 2 and words[0] == "service" and "camera.provider" in words[2]
    return words[2] if is_provider else None


def programs(tree: Tree) -> dict[str, str]:
    """The program of each provider that init would start, and the rc file that names it."""
    return {
        program: path
        for path, rc in _matching(tree, "*.rc").items()
        for program in map(_provider_program, _sections(rc))
        if program
    }


def masks(tree: Tree, program_part: str, is_rival: Callable[[Declaration], bool]) -> Tree:
    """The rc files without the providers whose program contains `program_part`, and the manifests
    without their declarations. Android waits for ever for a declared provider that never starts, so
    the two must go together."""

    def stays(section: str) -> bool:
        program = _provider_program(section)
        return program is None or program_part not in program

    changed = {}
    for path, rc in _matching(tree, "etc/init/*.rc").items():
        sections = _sections(rc)
        if not all(map(stays, sections)):
            changed[path] = encode("".join(filter(stays, sections)))
    # Where one program serves several instances, or starts from elsewhere, its entries have to stay.
    if changed:
        for path, manifest in manifests(tree).items():
            masked = _undeclare(path, manifest, is_rival)
            if masked != manifest:
                changed[path] = masked
    return changed
