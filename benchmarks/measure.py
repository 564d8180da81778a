"""Timing a process of its own, with its peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

COMMAND = str(Path(sys.executable).with_name("reformulate"))


@dataclass(frozen=True)
class Run:
    """`seconds` is the whole process; `result` is the JSON on its last line."""

    seconds: float
    gigabytes: float
    result: dict[str, Any] = field(default_factory=dict)

    @property
    def inside(self) -> float:
        """The time in a warm process; for one that was stopped, how long it ran."""
        return float(self.result.get("seconds", self.seconds))


def run(*command: str, limit: float = 600, root: Path | None = None) -> Run:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        root = root or Path(__file__).parents[1]
        process = subprocess.Popen(command, stdout=output, stderr=errors, cwd=root)
        timer = threading.Timer(limit, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = status
        timer.cancel()
        last, complaint = (_last_line(stream) for stream in (output, errors))
    if seconds >= limit:
        result = {"status": f"stopped after {limit:g} s"}
    elif last.startswith("{"):
        result = json.loads(last)
    else:
        result = {"status": f"failed: {complaint[:60]}"} if status else {}
    return Run(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, result)


def route(name: str, problem: str, limit: float = 600) -> Run:
    return run(sys.executable, "-m", "benchmarks.routes", name, problem, limit=limit)


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |")
    sys.stdout.flush()


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def _last_line(stream: Any) -> str:
    stream.seek(0)
    return str(stream.read().strip().rpartition("\n")[2])
