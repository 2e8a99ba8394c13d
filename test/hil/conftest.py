"""These tests use the kit as any user's would. It keeps DDS on loopback unless real robots are named."""

from gne_ros.testing.plugin import pytest_addoption, start_fleet  # noqa: F401
