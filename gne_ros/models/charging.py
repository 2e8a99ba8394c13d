"""Robots plan their charging over time slots, under a site limit and at a price that rises with the load.

In slot t a robot that draws x pays, for each unit of energy,

    price[t] + price_rise * (the fleet's load) / site_limit + wear * x / (2 * max_power).

Powers are in watts, energies in watt-hours and times in seconds.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gne_ros.game.arrays import Array, scaled_identity
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.player import Player
from gne_ros.game.sets import BoundedTotal
from gne_ros.models import Model, total_name

if TYPE_CHECKING:
    from gne_ros.game.game import Game


@dataclass(frozen=True)
class Charger:
    """One robot's needs: the `settings` of its file. `charge` and `target` are fractions of `capacity`."""

    capacity: float
    charge: float
    target: float
    deadline: float
    max_power: float
    slot_length: float
    urgency: float = 0.0  # what a unit of energy is worth when there is too little: above any price

    def fault(self, slots: int) -> tuple[str, str] | None:
        """What is wrong, if anything: the cause, and the key."""
        for key in ("charge", "target"):
            if not 0 <= getattr(self, key) <= 1:
                return f"expected a fraction of the capacity, from 0 to 1; found {getattr(self, key):g}", key
        if not 1 <= self.deadline / self.slot_length + 1e-9 <= slots + 2e-9:
            span = f"{self.slot_length:g} to {slots * self.slot_length:g}"
            return f"expected seconds within the slots, from {span}; found {self.deadline:g}", "deadline"
        return None

    @property
    def due(self) -> int:
        """How many slots end by the deadline."""
        return math.floor(self.deadline / self.slot_length + 1e-9)

    @property
    def hours(self) -> float:
        """The length of a slot."""
        return self.slot_length / 3600

    def need(self, charge: float) -> float:
        return max(self.target - charge, 0.0) * self.capacity

    def upper(self, slots: int, slot: int = 0) -> Array:
        """The most power in each slot: full from `slot` to the next deadline. The slots form a cycle."""
        ahead = (np.arange(slots) - slot) % slots
        return np.where(ahead <= (self.due - 1 - slot) % slots, self.max_power, 0.0)


def random_game(players: int, slots: int = 24, seed: int = 0) -> "Game":
    """A depot's day, drawn from the seed. It is feasible, and the site limit binds in the cheap hours."""
    return random_model(players, slots, seed).game("random_charging")


def random_model(players: int, slots: int, seed: int) -> Model:
    from gne_ros.models.graphs import random_graph

    rng = np.random.default_rng(seed)
    slot_length = 86400 / slots
    power = rng.uniform(100, 400, players)
    due = rng.integers(math.ceil(slots / 2), slots + 1, players)
    even = power * rng.uniform(0.2, 0.5, players)  # the power that would just do if drawn all along
    charge = rng.uniform(0.1, 0.4, players)
    capacity = even * due * slot_length / 3600 / (0.9 - charge)
    columns = zip(capacity.tolist(), charge.tolist(), due.tolist(), power.tolist(), strict=True)
    chargers = {
        f"robot_{k}": Charger(size, level, 0.9, count * slot_length, most, slot_length)
        for k, (size, level, count, most) in enumerate(columns, 1)
    }
    price = 0.2 - 0.08 * np.cos(2 * np.pi * (np.arange(slots) / slots - 0.2))
    return model(chargers, 1.15 * even.sum(), price, 0.1, 0.05, random_graph(list(chargers), rng))


def model(
    chargers: Mapping[str, Charger],
    site_limit: float,
    price: Array,
    price_rise: float,
    wear: float,
    graph: str | Sequence[Any] = "ring",
) -> Model:
    slots, slope = len(price), price_rise / site_limit
    rows = [f"slot_{slot}" for slot in range(slots)]
    load, uses = total_name("load", chargers), dict(zip(rows, scaled_identity(1.0, slots), strict=True))
    players = []
    for name, charger in chargers.items():
        upper = charger.upper(slots)
        total = min(charger.need(charger.charge) / charger.hours, upper.sum())
        cost = QuadraticCost(2 * slope + wear / charger.max_power, price, {load: slope})
        players.append(
            Player(name, slots, cost, BoundedTotal(0.0, upper, total, total), uses, adds={load: 1})
        )
    urgency = 2 * float(np.abs(price).max() + 2 * price_rise + wear)
    settings = {name: {"model": "charging", **vars(c), "urgency": urgency} for name, c in chargers.items()}
    limits, unplug = [Constraint(row, "max", site_limit) for row in rows], partial(replace, absent="zero")
    return Model(players, limits, graph, settings=settings, release=unplug)
