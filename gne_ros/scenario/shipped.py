"""Where the files that ship with the package are."""

from pathlib import Path


def config_dir() -> Path:
    """Return the folder of the shipped scenarios, DDS settings and schema.

    An installed package (wheel or colcon) carries the folder inside itself. In a checkout, or in an install
    that links to one, it stands beside the package.
    """
    package = Path(__file__).resolve().parents[1]
    installed = package / "config"
    return installed if installed.is_dir() else package.parent / "config"
