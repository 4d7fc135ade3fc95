"""Print pip constraints that hold each dependency at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    floor = re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)[^;]*(;.*)?", requirement)
    if floor is None:
        raise SystemExit(f"pyproject.toml: {requirement} has no lowest version. Give one with >=.")
    print(f"{floor[1]}=={floor[2]}{floor[3] or ''}")
