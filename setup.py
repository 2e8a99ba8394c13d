"""Build with pip where there is no ROS: run CMakeLists.txt on the ROS 2 wheels and pack what it installs.

GNE_ROS_DISTRO picks the wheels, from the lists in requirements/.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent
DISTRO = os.environ.get("GNE_ROS_DISTRO", "kilted")
if DISTRO not in ("kilted", "jazzy"):
    sys.exit(f"GNE_ROS_DISTRO is {DISTRO!r}; there are wheels for kilted and jazzy.")


def requirements(*names: str) -> list[str]:
    lines = [line for name in names for line in (ROOT / f"requirements/{name}.txt").read_text().splitlines()]
    return [line for line in lines if line and not line.startswith("#")]


def ros_prefix() -> Path:
    """The folder that the ROS 2 wheels were installed into, which is an ament prefix."""
    spec = find_spec("ament_package")
    for folder in Path(spec.origin).parents if spec and spec.origin else ():
        if (folder / "share/ament_cmake").is_dir():
            return folder
    sys.exit(f"The build needs the packages in requirements/{DISTRO}-build.txt.")


def cmake_install(build: Path, stage: Path) -> None:
    prefix = str(ros_prefix())
    env = {**os.environ, "AMENT_PREFIX_PATH": prefix, "CMAKE_PREFIX_PATH": prefix}
    env.pop("ROS_DISTRO", None)  # this build is for the wheels, whatever the shell has sourced
    env.setdefault("CMAKE_BUILD_PARALLEL_LEVEL", str(os.cpu_count() or 1))
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": stage,
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
    }
    definitions = [f"-D{key}={value}" for key, value in settings.items()]
    for step in (
        ["-Wno-dev", "-S", ROOT, "-B", build, *definitions],
        ["--build", build],
        ["--install", build],
    ):
        if subprocess.call(["cmake", *step], env=env):
            sys.exit("The ROS messages could not be built; CMake's output above says why.")


class BuildWithCMake(build_ext):
    def run(self) -> None:
        work = Path(self.build_temp).resolve()
        package = Path(self.build_lib, "gne_ros")
        for stale in (work, package):
            shutil.rmtree(stale, ignore_errors=True)
        stage = work / "stage"
        cmake_install(work / "cmake", stage)
        built = stage / "python/gne_ros"
        if self.editable_mode:
            link_to_source(stage, built)
        else:
            shutil.copytree(built, package, ignore=shutil.ignore_patterns("__pycache__", "*.c"))
        shutil.rmtree(stage / "python")
        # What is left (lib/, share/, include/) makes the environment an ament prefix that holds gne_ros.
        self.distribution.data_files += [
            (str(file.parent.relative_to(stage)), [os.path.relpath(file)])
            for file in sorted(stage.rglob("*"))
            if file.is_file()
        ]
        if self.editable_mode:
            self.run_command("install_data")  # setuptools leaves it out of editable wheels


def link_to_source(stage: Path, built: Path) -> None:
    """Stage an editable install: the generated modules, the checkout's path, and no copy of the source."""
    site = stage / os.path.relpath(sysconfig.get_path("platlib"), sysconfig.get_path("data"))
    generated = site / "_gne_ros_generated"
    generated.mkdir(parents=True)
    for entry in built.iterdir():
        if entry.name in ("msg", "srv") or entry.suffix == ".so":
            entry.rename(generated / entry.name)
    shutil.copy(ROOT / "cmake/editable.py", generated / "__init__.py")
    (site / "gne_ros.pth").write_text(f"{ROOT}\nimport {generated.name}\n")
    for copy in ("config", "launch"):
        shutil.rmtree(stage / "share/gne_ros" / copy, ignore_errors=True)


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


if problem := subprocess.run(
    ["sh", ROOT / "scripts/check-tools", sys.executable], capture_output=True, text=True, check=False
).stderr:
    sys.exit(problem.strip())

setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    setup_requires=requirements(f"{DISTRO}-build"),
    install_requires=requirements("libraries", DISTRO),
    extras_require={extra: requirements(extra) for extra in ("test", "lint", "bench")},
    packages=[],
    data_files=[],
    distclass=BinaryDistribution,
    cmdclass={"build_ext": BuildWithCMake},
)
