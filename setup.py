"""For pip: runs the same CMake build as colcon, which never reads this file."""

import os
import shutil
import subprocess
import sys
import zlib
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Command, Distribution, setup
from setuptools.command.build_ext import build_ext

HERE = Path(__file__).resolve().parent


def ros_prefix():
    """Where the ROS build tools are installed, or None if there are none."""
    found = find_spec("ament_package")  # <prefix>/lib/pythonX.Y/site-packages/ament_package/
    return Path(found.origin).parents[4] if found else None


class BinaryDistribution(Distribution):
    def has_ext_modules(self):
        return True

    def has_data_files(self):
        return True


class BuildWithCMake(build_ext):
    """Installs the CMake project into `stage`, and takes the Python packages from there."""

    def run(self):
        if self.editable_mode or self.inplace:
            sys.exit(
                "An editable install cannot hold the generated messages. Install without -e;"
                " Python started in the checkout then uses the checkout's modules."
            )
        if not shutil.which("cmake"):
            sys.exit("The build needs CMake and a compiler: sudo apt install cmake g++ python3-dev")
        self.stage = Path(self.build_temp).resolve() / "stage"
        for stale in (self.stage, self.build_lib):
            shutil.rmtree(stale, ignore_errors=True)
        ros = ros_prefix()
        self.install_project(HERE, f"-DWITH_ROS={ros is not None}")
        # The real package has this message too; the stand-in from an earlier install has not.
        if ros and not (ros / "share/tf2_msgs/msg/TF2Error.msg").exists():
            self.install_project(HERE / "cmake" / "tf2_msgs")
        shutil.copytree(
            self.stage / "python",
            self.build_lib,
            ignore=shutil.ignore_patterns("__pycache__", "*.c", "*.egg-info"),
        )

    def install_project(self, source, *options):
        prefix = str(ros_prefix() or "")
        environment = dict(os.environ, AMENT_PREFIX_PATH=prefix, CMAKE_PREFIX_PATH=prefix)
        options = [
            *options,
            f"-DCMAKE_INSTALL_PREFIX={self.stage}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DPYTHON_INSTALL_DIR=python",
            "-DCMAKE_BUILD_TYPE=Release",
            "-DBUILD_TESTING=OFF",
        ]
        # A build folder can be used again only with the same tools, and for the same messages.
        messages = sorted(path.name for path in source.glob("msg/*"))
        key = zlib.crc32(repr([source, prefix, options, messages]).encode())
        folder = self.stage.with_name(f"cmake-{key:08x}")
        for arguments in (
            ["-S", source, "-B", folder, *options],
            ["--build", folder, "--parallel", str(os.cpu_count() or 1)],
            ["--install", folder],
        ):
            subprocess.run(["cmake", *arguments], env=environment, check=True)


class InstallStage(Command):
    """Puts the libraries, executables and shared files where the ament index expects them."""

    user_options = ()

    def initialize_options(self):
        self.install_dir = None
        self.outputs = []

    def finalize_options(self):
        self.set_undefined_options("install", ("install_data", "install_dir"))

    def run(self):
        stage = self.get_finalized_command("build_ext").stage
        for folder in ("lib", "share"):
            if (stage / folder).exists():
                self.outputs += self.copy_tree(str(stage / folder), f"{self.install_dir}/{folder}")

    def get_outputs(self):
        return self.outputs


setup(
    version=ElementTree.parse(HERE / "package.xml").findtext("version"),
    packages=[],
    distclass=BinaryDistribution,
    cmdclass={"build_ext": BuildWithCMake, "install_data": InstallStage},
)
