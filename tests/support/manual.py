"""Run the examples of a manual's page as a reader would."""

import os
import re
import runpy
import shlex
import subprocess
import sysconfig

from reformulate.cli.main import main

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r".*<<'END'\n(?s:.*?)\nEND|.+")


def blocks(path, *kinds):
    found = BLOCK.findall(path.read_text(encoding="utf-8"))
    return [(kind, body) for kind, body in found if kind in kinds]


def run_line(line):
    if line.startswith("reformulate ") and not re.search(r"[<>|&;$]", line):
        return main(shlex.split(line, comments=True)[1:])
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return subprocess.run(line, shell=True, env=os.environ | {"PATH": path}).returncode


def run_blocks(examples, script):
    """Run them in order in the current folder, and return the names that the Python ones set."""
    names = {}
    for kind, body in examples:
        if kind == "python":
            script.write_text(body, encoding="utf-8")
            names = runpy.run_path(str(script), names, run_name="__main__")
        else:
            for line in COMMAND.findall(body.replace("\\\n", "")):
                assert run_line(line) == 0, line
    return names
