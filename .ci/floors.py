"""Print each dependency at the lowest version that pyproject.toml allows, for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
extras = project["project"]["optional-dependencies"]
for requirement in project["project"]["dependencies"] + extras["touchstone"]:
    print(requirement.replace(">=", "=="))
