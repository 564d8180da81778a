"""`python -m benchmarks.traced FILE solve ...` is the command, and logs each certified gap."""

import json
import sys
import time
from pathlib import Path

from reformulate.__main__ import run


def trace(path: Path) -> None:
    from reformulate.solving.routes import Routes

    merge = Routes.merge

    def logged(routes, found):
        merge(routes, found)
        held = routes.bracket
        if held.lower_proof and held.upper_proof:
            gap = float(held.upper - held.lower) / max(1, abs(float(held.lower)))
            with path.open("a") as file:
                print(json.dumps([time.time(), gap]), file=file)

    Routes.merge = logged


if __name__ == "__main__":
    trace(Path(sys.argv.pop(1)))
    raise SystemExit(run())
