"""Print the requirements of the package and its tests, each pinned to its minimum."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
wanted = [line for name, lines in extras.items() if name not in ("dev", "train") for line in lines]
for line in sorted({*project["dependencies"], *wanted}):
    if not line.startswith(project["name"]):
        requirement, *marker = line.split(";")
        name, version = requirement.split(">=")  # fails for a requirement without a minimum
        print(f"{name}=={version}", *marker, sep=";")
