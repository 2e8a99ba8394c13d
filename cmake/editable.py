"""Let the checkout's `gne_ros` import its generated modules.

An editable install puts this file and the output of rosidl (`msg`, `srv`, the type support) into one folder
of the environment. Nothing is built into the source tree, so one checkout serves several ROS distributions.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder


class GeneratedModules:
    """The last finder asked: it sees only what the source lacks."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.rpartition(".")[0] != "gne_ros":
            return None
        return PathFinder.find_spec(name, [os.path.dirname(__file__)])


sys.meta_path.append(GeneratedModules)
