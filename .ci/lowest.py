"""Print pip constraints that pin every dependency to the lowest version that pyproject.toml declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [each for extra, listed in project["optional-dependencies"].items() if extra != "train" for each in listed]
for requirement in project["dependencies"] + extras:
    if found := re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement):
        print(f"{found[1]}=={found[2]}")
