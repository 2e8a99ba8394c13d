"""Reads the file of a player that has a robot: the player's part, and the settings of its bridge."""

import os
from typing import NamedTuple

from gne_ros.game.costs import QuadraticCost
from gne_ros.game.errors import InputError
from gne_ros.game.sets import BoundedTotal
from gne_ros.game.views import PlayerConfig
from gne_ros.models.charging import Charger
from gne_ros.models.formation import Mover
from gne_ros.scenario import models
from gne_ros.scenario.document import opened
from gne_ros.scenario.keys import TEXT, at, choice, section
from gne_ros.scenario.kinds import number
from gne_ros.scenario.parts import load_player

_MODEL = section(".", model=choice("charging", "formation").optional(None)).then(lambda spec: spec.model)
_FORMATION = section(model=TEXT, frame=TEXT.optional("map"), **models.MOVER_KEYS)
_CHARGING = section(model=TEXT, slot_length=number(above=0), urgency=number(above=0), **models.CHARGER_KEYS)


class RobotFile(NamedTuple):
    config: PlayerConfig
    settings: Charger | Mover


def load_robot(path: str | os.PathLike[str]) -> RobotFile:
    config = load_player(path)
    player, rows = config.player, config.constraints
    with opened(path) as top:
        if (model := top.take("settings", _MODEL.optional(None))) is None:
            cause = "this player has no robot: only the charging and formation models have bridges"
            raise InputError(cause, "settings")
        if not isinstance(player.cost, QuadraticCost):
            raise InputError("a bridge needs a quadratic cost", "player", "cost")
        if model == "formation":
            if player.size != 2:
                raise InputError("a formation's decision is x and y, so its size is 2", "player", "size")
            spec = top.take("settings", _FORMATION)
            return RobotFile(config, models.mover(spec, spec.frame))
        if not isinstance(player.set, BoundedTotal):
            raise InputError("a charging bridge needs a box with a bounded total", "player", "set")
        if len(rows) != player.size or any(row.kind != "max" or row.bound is None for row in rows):
            raise InputError("a charging bridge needs one `max` row for each slot, in order", "constraints")
        if config.fleet and (fallback := player.released()) is not None and fallback.any():
            raise InputError("a charger can only fall back to no power: use zero or hold", "player", "absent")
        spec = top.take("settings", _CHARGING)
        with at("settings"):
            return RobotFile(config, models.charger(spec, player.size, spec.slot_length, spec.urgency))
