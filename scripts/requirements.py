"""Prints pyproject.toml's requirements, so that the Makefile and CI keep no list of their own.

requirements.py [--without-ros] GROUP...    where a GROUP is build, run or the name of an extra
"""

import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

pyproject = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
groups = {
    "build": pyproject["build-system"]["requires"],
    "run": pyproject["project"]["dependencies"],
    **pyproject["project"]["optional-dependencies"],
}
names = [word for word in sys.argv[1:] if word != "--without-ros"]
unwanted = ("ros-", "catkin-") if "--without-ros" in sys.argv else ()
for name in names:
    for requirement in groups[name]:
        if not requirement.startswith(unwanted):
            print(requirement)
