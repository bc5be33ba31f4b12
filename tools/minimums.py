"""Print the oldest version of each dependency that pyproject.toml allows, as pip constraints."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = [each for name, each in project["optional-dependencies"].items() if name != "dev"]
for requirement in [*project["dependencies"], *(one for each in extras for one in each)]:
    oldest = re.fullmatch(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)(?:,<[\d.]+)?", requirement)
    assert oldest, f"{requirement} states no minimum"
    print(f"{oldest[1]}=={oldest[2]}")
