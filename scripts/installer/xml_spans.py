"""Parses XML into elements that know their place in the file.

An edit can then cut out or add single elements, and leave every other byte as it was.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Iterable, Iterator
from xml.parsers import expat

MAX_DEPTH = 100


class BadXml(Exception):
    pass


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    start: int
    end: int = 0
    # Where the closing tag starts. It is `end` for an element like <this/>.
    content_end: int = 0
    text: str = ""
    children: list[Element] = field(default_factory=list)

    def find_all(self, *tags: str) -> Iterator[Element]:
        """The descendants with one of these tags."""
        for child in self.children:
            if child.tag in tags:
                yield child
            yield from child.find_all(*tags)


def parse(data: bytes) -> Element:
    """The root element."""
    parser = expat.ParserCreate()
    document = Element("", {}, 0)
    open_elements = [document]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_DEPTH:
            raise BadXml(f"elements are nested more than {MAX_DEPTH} deep")
        element = Element(tag, attributes, parser.CurrentByteIndex)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def end(_tag: str) -> None:
        element, here = open_elements.pop(), parser.CurrentByteIndex
        # The parser is at the closing tag, or already behind an element that has none.
        is_bare = not element.children and not element.text and data.endswith(b"/>", 0, here)
        element.content_end = here
        element.end = here if is_bare else data.index(b">", here) + 1
        element.text = element.text.strip()

    def text(content: str) -> None:
        open_elements[-1].text += content

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text
    try:
        parser.Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise BadXml(str(error)) from error
    return document.children[0]


def without(data: bytes, elements: Iterable[Element]) -> bytes:
    """Cuts out elements that do not contain each other, and the lines that they had to themselves."""
    for element in sorted(elements, key=lambda element: element.start, reverse=True):
        before, after = data[: element.start], data[element.end :]
        line_rest, newline, later_lines = after.partition(b"\n")
        if before.rstrip(b" \t").endswith(b"\n") and newline and not line_rest.strip():
            before, after = before.rstrip(b" \t"), later_lines
        data = before + after
    return data
