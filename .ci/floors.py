"""Print a pin for each dependency in pyproject.toml, at the oldest release that it allows.

An argument such as torch==2.13.0 replaces that package's pin.
"""

import re
import sys
import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
pins = {}
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    if floor := re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)(?:,<[\d.]+)?", requirement):
        pins[floor[1]] = f"{floor[1]}=={floor[2]}"
    elif not requirement.startswith(f"{project['name']}["):
        sys.exit(f"write {requirement!r} as name>=version, so that its oldest release can be tested")
pins |= {pin.partition("==")[0]: pin for pin in sys.argv[1:]}
print("\n".join(pins.values()))
