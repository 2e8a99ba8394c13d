"""Reads the file of a player that has a robot: the player's part, and the settings of its bridge."""

import os
from typing import NamedTuple

from gne_ros.game.costs import QuadraticCost
from gne_ros.game.sets import BoundedTotal
from gne_ros.game.views import PlayerConfig
from gne_ros.models.charging import Charger
from gne_ros.models.formation import Mover
from gne_ros.scenario import models
from gne_ros.scenario.document import opened
from gne_ros.scenario.parts import load_player


class RobotFile(NamedTuple):
    config: PlayerConfig
    settings: Charger | Mover


def load_robot(path: str | os.PathLike[str]) -> RobotFile:
    config = load_player(path)
    player, rows = config.player, config.constraints
    with opened(path) as top:
        settings = top.section("settings")
        if "model" not in settings:
            cause = "this player has no robot: only the charging and formation models have bridges"
            raise top.error(cause, "settings")
        model = settings.choice("model", ("charging", "formation"))
        if not isinstance(player.cost, QuadraticCost):
            raise top.error("a bridge needs a quadratic cost", "player", "cost")
        if model == "formation":
            if player.size != 2:
                raise top.error("a formation's decision is x and y, so its size is 2", "player", "size")
            settings.only("model", "frame", *models.MOVER_KEYS)
            return RobotFile(config, models.mover(settings, settings.text("frame", "map")))
        if not isinstance(player.set, BoundedTotal):
            raise top.error("a charging bridge needs a box with a bounded total", "player", "set")
        if len(rows) != player.size or any(row.kind != "max" or row.bound is None for row in rows):
            raise top.error("a charging bridge needs one `max` row for each slot, in order", "constraints")
        settings.only("model", "slot_length", "urgency", *models.CHARGER_KEYS)
        slot_length, urgency = settings.number("slot_length", above=0), settings.number("urgency", above=0)
        return RobotFile(config, models.charger(settings, player.size, slot_length, urgency))
