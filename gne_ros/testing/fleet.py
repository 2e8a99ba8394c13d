"""The test kit's names for a running fleet."""

from gne_ros.bringup.fleet import Commit, Fleet, FleetError, ProcessDied

__all__ = ["Commit", "Fleet", "FleetError", "ProcessDied"]
