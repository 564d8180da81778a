"""Print each core dependency at the lowest version that pyproject.toml allows, for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    bound = re.fullmatch(r"([\w.-]+)>=([\d.]+)(,[^;]*)?(;.*)?", requirement)
    if bound is None:
        raise SystemExit(f"{requirement}: give it a lowest version, as NAME>=VERSION")
    print(f"{bound[1]}=={bound[2]}{bound[4] or ''}")
