"""Leaving local rows out of a player's messages, for whoever has no use for them."""

import numpy as np

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.local_rows import Keepers
from gne_ros.game.views import PlayerConfig
from gne_ros.methods import priced
from gne_ros.protocol.layout import layouts
from gne_ros.protocol.messages import Multiplier, PlayerStatus


class Thinning:
    """A player sends the prices that it keeps. In a survey it passes on the rows that its subtree keeps."""

    def __init__(self, config: PlayerConfig) -> None:
        keepers = Keepers(config.priced, config.solver)
        self.is_needed, self._layouts = keepers.any, layouts(len(config.priced), config.fleet_size)
        self.own, self.heard = keepers.of(config.player.name), keepers.lines(config.neighbours)
        self._below = self.own  # as its last tally shows

    def thin(self, message: Multiplier | PlayerStatus) -> None:
        """Alter a message that has just been written, if thinning `is_needed`."""
        if isinstance(message, PlayerStatus):
            self._thin_status(message)
            return
        message.lam, message.z = message.lam[self.own], EMPTY  # the tree form is not used
        if len(message.tally) > 1:
            self._below = self._layouts.tally.unpack(message.tally).figures.keepers > 0
            message.tally = self._layouts.tally.thinned(message.tally, self._below)
        if len(message.verdict) and not (verdict := self._layouts.verdict.unpack(message.verdict)).outcome:
            rows = self._below | (not message.parent)
            rows[priced(verdict.prices)] = True  # all must agree on which those are
            message.verdict = self._layouts.verdict.thinned(message.verdict, rows)

    def _thin_status(self, status: PlayerStatus) -> None:
        own, figures = self.own[: len(status.lam)], self._layouts.figures
        status.lam = status.lam[own]
        if count := len(status.sample_rounds):
            status.sample_lam = status.sample_lam[np.tile(own, count)]
            samples = status.sample_figures.reshape(count, -1)
            status.sample_figures = np.concatenate([figures.thinned(sample, self.own) for sample in samples])

    def prices(self, heard: Array) -> Array:
        """What was heard, as a line for each neighbour, with zero in the rows that it does not keep."""
        lines = np.zeros(self.heard.shape)
        lines[self.heard] = heard
        return lines
