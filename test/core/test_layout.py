"""What crosses the fleet is packed under a version, and a peer with another is named, never misread."""

from dataclasses import replace

import numpy as np
import pytest
from core.small_games import distance, shared_out
from core.test_protocol import Fleet

from gne_ros.methods import Figures
from gne_ros.protocol import pieces
from gne_ros.protocol.layout import LAYOUT_VERSION, layouts
from gne_ros.protocol.messages import Multiplier, Parcel


def test_merging_adds_sums_and_keeps_peaks():
    layout = layouts(rows=2, fleet_size=3).figures
    parts = [Figures(players=1, push=k, use=np.array([k, 1.0])) for k in (2.0, 5.0)]
    merged = layout.unpack(layout.merge([layout.pack(part) for part in parts]))
    assert (merged.players, merged.push, merged.use.tolist()) == (2, 5, [7, 2])


class Mixed(Fleet):
    """p1's tallies are laid out as `spoil` makes them."""

    spoil = None

    def deliver(self, name, message):
        if self.spoil and isinstance(message, Multiplier) and message.sender == "p1":
            message = replace(message, tally=self.spoil(message.tally))
        if self.spoil and isinstance(message, Parcel) and message.sender == "p1":
            message = replace(message, pieces=[self.spoilt(message, piece) for piece in message.pieces])
        super().deliver(name, message)

    def spoilt(self, parcel, piece):
        whole = pieces.joined(parcel, pieces.label_of_part(piece), [piece.data])
        return replace(piece, data=pieces.cut(replace(whole, tally=self.spoil(whole.tally)))[0])


@pytest.mark.parametrize(
    "spoil", [lambda t: t[1:], lambda t: np.r_[LAYOUT_VERSION + 1, t[1:]]], ids=["older", "newer"]
)
def test_a_peer_with_another_layout_is_named_until_it_is_upgraded(spoil):
    fleet = Mixed()
    fleet.spoil = spoil
    fleet.wait(10)
    assert not fleet.commits()
    for name in ("p0", "p3"):
        assert "p1 runs another release" in fleet.machines[name].status().detail
    fleet.spoil = None
    fleet.start("p1")
    assert distance(fleet.committed(), shared_out()) < 1e-5
