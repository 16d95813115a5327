"""What the user asks for."""

from __future__ import annotations

import shlex
import sys
from dataclasses import dataclass, replace

FACINGS = ("both", "front", "back", "external")


@dataclass(frozen=True)
class Choices:
    """The flags that a later run remembers."""

    # None leaves it to the kind of system.
    facing: str | None = None
    concurrent: bool = False
    # The user who may feed virtual cameras.
    feeder: int | None = None
    keep_gralloc: bool = False


@dataclass(frozen=True)
class Options:
    choices: Choices
    reset: bool
    android: int | None
    dry_run: bool
    uninstall: bool

    def choices_after(self, earlier: Choices) -> Choices:
        """This run's choices, and the earlier run's where this one makes none."""
        new = self.choices
        if self.reset:
            return new
        return replace(
            new,
            facing=new.facing or earlier.facing,
            concurrent=new.concurrent or earlier.concurrent,
            feeder=earlier.feeder if new.feeder is None else new.feeder,
            keep_gralloc=new.keep_gralloc or earlier.keep_gralloc,
        )


def own_command(*arguments: str) -> str:
    """A command line that runs this program again."""
    return shlex.join([sys.argv[0], *arguments])
