"""The air between the players: packets, their loss, and the time that they take on one shared channel."""

import math
from random import Random

from gne_ros.simulation.faults import Faults

HEADERS = 156  # bytes in each packet beside the message: about what RTPS, UDP and IP add
_BUFFER = 212_992  # bytes that may wait at one player: Linux's usual socket buffer


class Radio:
    def __init__(self, faults: Faults, players: int, draw: Random) -> None:
        self._faults, self._draw = faults, draw
        self._longest_queue = 8 * _BUFFER * players / faults.bandwidth  # seconds
        self._free_at = 0.0
        self._fades: dict[
            tuple[str, str], tuple[float, bool]
        ] = {}  # by link: its last packet's time and fate
        self.packets = self.bytes = 0

    def count(self, size: int) -> tuple[int, int]:
        """Count a message of `size` bytes as sent. Returns its packets, and their bytes."""
        packets = max(1, math.ceil(size / (self._faults.packet_size - HEADERS)))
        self.packets += packets
        self.bytes += size + packets * HEADERS
        return packets, size + packets * HEADERS

    def carry(self, link: tuple[str, str], packets: int, size: int, now: float) -> float | None:
        """When the last packet has left, or None if any is lost."""
        start, lost = max(now, self._free_at), False
        if start - now > self._longest_queue:
            return None
        seconds = 8 * size / self._faults.bandwidth
        self._free_at = start + seconds
        if self._faults.packet_loss:
            for k in range(packets):
                lost |= self._loses(link, start + seconds * k / packets)
        return None if lost else self._free_at

    def _loses(self, link: tuple[str, str], time: float) -> bool:
        """In bursts, a link is a Markov chain in time that is deaf for `burst` seconds on average."""
        chance, burst = self._faults.packet_loss, self._faults.burst
        if burst and chance < 1 and link in self._fades:
            then, lost = self._fades[link]
            chance += (lost - chance) * math.exp((then - time) / burst / (1 - chance))
        self._fades[link] = time, self._draw.random() < chance
        return self._fades[link][1]
