"""A node that can leave the network and join it again, as it must when its host gets a new address."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node


class RoamingNode(Node):
    """Keeps its attributes and parameters throughout. All else of ROS ends with the DDS participant.

    So every publisher, subscription, service, client, timer and alarm is made in a function that is given to
    `at_each_join`, and a latched publisher may say its last message again there.
    """

    def __init__(self, name: str, **keywords: Any) -> None:
        self._name, self._keywords = name, keywords
        self._joins: list[Callable[[], None]] = []
        super().__init__(name, **keywords)

    def at_each_join(self, join: Callable[[], None]) -> None:
        """Call `join` now, and again at every `rejoin`."""
        self._joins.append(join)
        join()

    def leave(self) -> None:
        """Give up all that holds the participant. Unlike `destroy_node`, this is not the end of its work."""
        super().destroy_node()

    def rejoin(self) -> None:
        """After `leave`, in a new ROS context."""
        values = self.get_parameters_by_prefix("")
        descriptors = self.describe_parameters(list(values))
        self._keywords["parameter_overrides"] = list(values.values())
        super().__init__(self._name, **self._keywords)
        for (name, parameter), descriptor in zip(values.items(), descriptors, strict=True):
            if not self.has_parameter(name):
                self.declare_parameter(name, parameter.value, descriptor)
        for join in self._joins:
            join()

    def destroy_node(self) -> None:
        self.leave()
