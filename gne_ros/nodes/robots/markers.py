"""A formation's committed goals and links, for RViz."""

from pathlib import Path
from typing import Any

from gne_ros.game.errors import InputError
from gne_ros.game.result import Result
from gne_ros.nodes import wire
from gne_ros.scenario.document import opened
from gne_ros.scenario.keys import TEXT, section
from gne_ros.scenario.kinds import EDGES
from gne_ros.scenario.parts import load_settings

_SETTINGS = section(model=TEXT, frame=TEXT.optional("map"), links=EDGES)
_GOAL, _LABEL = (0.1, 0.45, 0.9), (0.95, 0.95, 0.95)
_SLACK, _TAUT = (0.6, 0.6, 0.6), (0.95, 0.5, 0.1)


def attach(monitor: Any, file: Path) -> None:
    """Have a formation's monitor publish `gne/markers` at every commit. Any other game is left alone."""
    if load_settings(file).get("model") != "formation":
        return
    from visualization_msgs.msg import MarkerArray

    with opened(file) as top:
        settings = top.take("settings", _SETTINGS)
        frame, links = settings.frame, [link[:2] for link in settings.links]
        if unknown := {name for link in links for name in link} - monitor.topology.sizes.keys():
            raise InputError(f"there is no player named {min(unknown)!r}", "settings", "links")
    publisher: Any = None
    drawn = MarkerArray()

    def join() -> None:
        nonlocal publisher
        publisher = monitor.create_publisher(MarkerArray, "gne/markers", wire.LATCHED)
        if drawn.markers:
            publisher.publish(drawn)

    def draw(result: Result) -> None:
        if result.converged:
            before, drawn.markers = drawn.markers, _markers(result, frame, links)
            drawn.markers.extend(_erased(before, drawn.markers))
            publisher.publish(drawn)

    monitor.at_each_join(join)
    monitor.on_result.append(draw)


def _erased(before: list[Any], now: list[Any]) -> list[Any]:
    """An open fleet has lost a member, and RViz shows a marker until it is told not to."""
    kept = {(marker.ns, marker.id) for marker in now}
    gone = [marker for marker in before if (marker.ns, marker.id) not in kept]
    for marker in gone:
        marker.action = marker.DELETE
    return gone


def _markers(result: Result, frame: str, links: list[Any]) -> list[Any]:
    """Their stamps stay zero, which RViz reads as the latest transform."""
    from geometry_msgs.msg import Point
    from visualization_msgs.msg import Marker

    markers: list[Any] = []

    def add(group: str, kind: int, size: float, colour: tuple[float, ...], **fields: Any) -> Any:
        marker = Marker(ns=group, id=len(markers), type=kind, **fields)
        marker.header.frame_id = frame
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *colour, 1.0
        markers.append(marker)
        return marker

    def point(name: str, height: float = 0.0) -> Any:
        x, y = result.decisions[name].tolist()
        return Point(x=x, y=y, z=height)

    for name in result.decisions:
        add("goals", Marker.SPHERE, 0.25, _GOAL).pose.position = point(name)
        add("names", Marker.TEXT_VIEW_FACING, 0.2, _LABEL, text=name).pose.position = point(name, 0.35)
    for a, b in (link for link in links if {*link} <= result.decisions.keys()):
        sides = (row for row in result.bounds if row.startswith(f"{a}-{b}/"))
        taut = any(result.use[row] >= 0.999 * result.bounds[row] for row in sides)
        add("links", Marker.LINE_LIST, 0.04, _TAUT if taut else _SLACK, points=[point(a), point(b)])
    return markers
