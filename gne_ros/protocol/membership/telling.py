"""An open fleet in the messages that operators, monitors and bridges read."""

from math import inf

import numpy as np

from gne_ros.game.fleet import natural
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.membership.lineup import reserved
from gne_ros.protocol.membership.records import Plan, View
from gne_ros.protocol.messages import (
    Absentee,
    Equilibrium,
    Lineup,
    Members,
    Occupancy,
    Occupant,
    PlayerStatus,
    State,
)

AGREEING = "agreeing on the commit"
REFUSED = "the fleet goes on without it. With it: "  # how the status of a refused newcomer begins


def idle(config: PlayerConfig, last: Equilibrium | None, epoch: int) -> PlayerStatus:
    """Of a player that is in no solve."""
    x, lam = last.x if last else config.player.start, np.zeros(len(config.constraints))
    return PlayerStatus(
        "", config.player.name, 0, epoch, 0, State.STARTING.value, "joining", [], inf, 0, x, lam
    )


def members(config: PlayerConfig, view: View) -> Members:
    rows = config.constraints
    absent = [
        Absentee(
            name, "release" if seat.fallback else "hold", np.array(seat.stance.x), reserved([seat], rows)
        )
        for name, seat in sorted(view.absent.items(), key=lambda item: natural(item[0]))
    ]
    return Members(
        *(config.game_id, config.player.name, view.mark.origin, view.mark.number, view.epoch),
        members=sorted(view.members, key=natural),
        absent=absent,
        rows=[row.name for row in rows],
        bounds=np.array(view.bounds),
        reserved=reserved(view.absent.values(), rows),
    )


def occupancy(config: PlayerConfig, view: View, ordered: bool) -> Occupancy:
    occupants = [
        Occupant(
            name, ("release" if seat.fallback else "hold") * (name in view.absent), seat.epoch, seat.peak
        )
        for name, seat in {**view.members, **view.absent}.items()
    ]
    return Occupancy(
        *(config.game_id, config.player.name, view.mark.origin, view.mark.number, view.epoch),
        *(np.array(view.bounds), ordered, occupants),
    )


def lineup(config: PlayerConfig, plan: Plan) -> Lineup:
    players = sorted(plan.roster, key=natural)
    return Lineup(
        *(config.game_id, config.player.name, plan.first_epoch, players),
        sizes=[plan.roster[name].size for name in players],
        absent=sorted(plan.absent, key=natural),
        reserved=reserved(plan.absent.values(), config.constraints),
    )
