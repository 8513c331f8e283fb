"""rosdep installs all that the package uses, and the tests load with nothing more."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from test_import_layers import imports_of

ROOT = Path(__file__).resolve().parents[1]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
# Without an apt key in rosdep. Each is asked for by name where a command needs it.
PIP_ONLY = {"backports", "compression", "pymavlink", "rosbags"}
OPTIONAL_PROGRAMS = {"rviz2"}  # which a robot with no screen should not have to install


def test_package_xml_names_every_import_and_every_launched_package():
    package = ROOT / "sdstwr_localization"
    launch_files = [path.read_text() for path in ROOT.glob("launch/*.py")]
    sources = [*(path.read_text() for path in package.rglob("*.py")), *launch_files]
    used = {name for source in sources for name in imports_of(source)}
    used |= {name for source in launch_files for name in re.findall(r'package="(\w+)"', source)}
    own = {path.stem for path in package.iterdir()} | {"msg", package.name}
    named = {
        e.text.removeprefix("python3-") for e in MANIFEST if e.tag in ("depend", "exec_depend")
    }
    foreign = used - own - sys.stdlib_module_names - PIP_ONLY - OPTIONAL_PROGRAMS
    assert len(foreign) > 20 and {name.lower() for name in foreign} - named == set()


def test_the_tests_load_without_what_only_pip_has():
    absent = ["filterpy", "pymavlink", "rosbags", "selenium"]
    code = f"""
import sys, pytest
sys.modules.update(dict.fromkeys({absent}))
sys.exit(pytest.main(["--collect-only", "-qq", {str(ROOT / "test")!r}]))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]


def test_the_changelog_begins_with_this_version():
    versions = re.findall(r"^\d+\.\d+\.\d+", (ROOT / "CHANGELOG.rst").read_text(), re.MULTILINE)
    assert versions[0] == MANIFEST.findtext("version")
