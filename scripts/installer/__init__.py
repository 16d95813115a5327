"""The installer. It needs Python 3.8, and nothing beyond the standard library.

A run has three steps, and only the last one changes anything:

1. Read. `waydroid`, `redroid` and `adb` each know where their system's vendor files are. `record`
   says what an earlier run did to them, so that they are seen as they would be without it.
2. Plan. `plan` works out every file that should differ: `own_files`, and what `providers`,
   `features`, `profiles` and `gralloc` make of the image's files. Plans are values.
3. Change. `changes` writes the difference to a `volume`, in an order that boots at every step.

Uninstalling is the same, with an empty plan.
"""
