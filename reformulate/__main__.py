"""The command as a process of its own, where process-wide settings are ours to change."""

import atexit
import gc
import os
import sys

from reformulate.cli.main import main


def run() -> int:
    # SymPy and SciPy make many objects and no garbage; the search slows start and exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    status = main()
    try:
        print(end="", flush=True)
    except BrokenPipeError:
        # Keep the exit from flushing again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status


if __name__ == "__main__":
    raise SystemExit(run())
