"""Runs a Python program, and kills it before its Nth change to a file. Usage: interrupt.py N PROGRAM [ARGUMENT...]"""

import os
import runpy
import sys

changes_left = int(sys.argv[1])


def count(event, arguments):
    global changes_left
    if event in ("os.rename", "os.remove") and "overlay" in str(arguments[0]):
        changes_left -= 1
        if changes_left < 0:
            os._exit(9)


sys.addaudithook(count)
sys.argv = sys.argv[2:]
sys.path.insert(0, os.path.dirname(os.path.realpath(sys.argv[0])))
runpy.run_path(sys.argv[0], run_name="__main__")
