"""One solve, as one player runs it: a complete exchange in, the next one's messages out."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.totals import padded
from gne_ros.methods import RULES, Iteration, Outcome, Root, Said, Tally
from gne_ros.protocol.census import mistake
from gne_ros.protocol.layout import NO_TALLY, layouts
from gne_ros.protocol.messages import Decision, Multiplier
from gne_ros.protocol.sequels import DOUBLE, Sequel
from gne_ros.protocol.single import Single
from gne_ros.protocol.terms import Terms
from gne_ros.protocol.thinning import Thinning
from gne_ros.protocol.tree import Tree

_NO_SURVEY = 0, 0, "", NO_TALLY, EMPTY  # root, depth, parent, tally and verdict, after a round's first stage
_LIKE, _FIRST, _SECOND = itemgetter(0), itemgetter(3), itemgetter(4)  # of a sequel


def _joined(parts: Iterable[bytes]) -> Array:
    return np.frombuffer(bytearray().join(parts), DOUBLE)


def _parted(x: Array, scale: Array) -> tuple[Array, Array]:
    """A decision's scale, and the probe that may follow it."""
    return scale[: len(x)], scale[len(x) :] if len(scale) > len(x) else np.zeros(len(x))


class Epoch:
    """A warm epoch goes on from the `previous` one. A cold one grows a new tree and finds its scales anew."""

    def __init__(
        self,
        terms: Terms,
        session: int,
        number: int,
        previous: "Epoch | None",
        start: Array | None,
        thinning: Thinning,
    ) -> None:
        config = terms.config
        self._terms, self.number, self.warm = terms, number, previous is not None
        self._head = (config.game_id, config.player.name, session, number)
        self._stages = RULES[config.solver.method].stages
        _, self._tallies, self._verdicts = layouts(len(config.priced), config.fleet_size)
        self._group = group = Single(config)
        self._thinning = thinning
        if thinning.is_needed:
            group.localise(thinning.own[None], thinning.heard)
        self._size, self._rows = config.player.size, len(config.priced)
        self._shares = terms.shares()
        group.shares = padded(self._shares, self._rows)
        if start is not None:
            group.start[: self._size] = start
        self.iteration: Iteration = Iteration(
            group, config.solver, True, previous and previous.iteration or None
        )
        self.tree: Tree = (
            previous.tree
            if previous
            else Tree(config.player.name, list(config.neighbours), config.fleet_size, self._tallies)
        )
        self._root: Root = (
            previous._root if previous else Root(config.solver, config.priced, config.fleet_size)
        )
        self._scales = b"", EMPTY  # those last heard, as bytes and as numbers
        self._own_tally: Tally | None = None
        self._reported_to = -1  # the root for which that tally has gone up
        self._sampled = 0
        # What the next round's first message carries. A warm epoch opens with how the last one ended.
        self._tally, self._verdict = NO_TALLY, previous.verdict if previous else EMPTY
        self.verdict: Array = EMPTY  # the newest
        self.detail = ""
        self._multipliers: deque[Multiplier] = deque(maxlen=2)
        self._decisions: deque[Decision] = deque(maxlen=2 * config.fleet_size + 2)

    def speak(self) -> list[Decision | Multiplier]:
        """The messages of the current exchange."""
        iteration, tree = self.iteration, self.tree
        x, scale, probe, lam, z = iteration.says()
        head, lam, z = (*self._head, iteration.round, iteration.stage), lam.ravel(), z.ravel()
        survey = (
            _NO_SURVEY
            if iteration.stage
            else (tree.root, tree.depth, tree.parent, self._tally, self._verdict)
        )
        message = Multiplier(*head, self.warm, False, lam, z, *survey, (), EMPTY, EMPTY)
        if iteration.stage == 0:
            self._tally, self._verdict = NO_TALLY, EMPTY
            if len(message.verdict):
                message.detail = self.detail
            if not tree.root:
                message.neighbours = tree.farthest
        if iteration.round == iteration.stage == 0:
            neighbours = self._terms.config.neighbours
            message.neighbours, message.weights = (
                list(neighbours),
                np.array(list(neighbours.values()), dtype=float),
            )
        if self._thinning.is_needed:
            self._thinning.thin(message)
        self._multipliers.append(message)
        if not self._stages[iteration.stage]:
            return [message]
        if len(x) > self._size:  # its estimates are its own
            x, scale, probe = x[: self._size], scale[: self._size], probe[: self._size]
        self._decisions.append(
            Decision(*head, x, np.concatenate([scale, probe]) if len(probe) else scale, EMPTY)
        )
        return [self._decisions[-1], message]

    def repeat(self, attempt: int, waiting_for: Sequence[str], detail: str) -> list[Decision | Multiplier]:
        """What a neighbour may have missed.

        A multiplier neighbour lags by one exchange at most. A one-way reader cannot be heard, and may lag by
        its distance in the multiplier graph, so each attempt reaches further back.
        """
        verdict = self.iteration.verdict
        reach = min(2 ** min(attempt + 1, 20), 2 * verdict.latency if verdict else 2**20)
        newest, *earlier = list(self._decisions)[::-1][: reach + 1]
        stacked = np.concatenate(
            [EMPTY, *(part for old in earlier for part in (old.x, *_parted(old.x, old.scale)))]
        )
        *older, current = self._multipliers
        return [
            replace(newest, earlier=stacked),
            *(replace(message, resent=True) for message in older),
            replace(current, resent=True, waiting_for=waiting_for, detail=current.detail or detail),
        ]

    def hear(self, decisions: list[Sequel], multipliers: list[Sequel]) -> None:
        """Take a step on a complete exchange. Call this `quietly`."""
        iteration, round_, first = self.iteration, self.iteration.round, self.iteration.stage == 0
        scales, messages = [*map(_SECOND, decisions)], [*map(_LIKE, multipliers)]
        if self._shares is not (shares := self._terms.shares()):
            self._shares, self._group.shares = shares, padded(shares, self._rows)
        if first and (relayed := self.tree.listen(round_, messages)) and round_:
            self._accept(relayed.verdict, relayed.detail)
        if (data := b"".join(scales)) != self._scales[0]:
            self._scales = data, _joined(scales)
        x, scale, probe = _joined(map(_FIRST, decisions)), self._scales[1], EMPTY
        lam, z = EMPTY, _joined(map(_SECOND, multipliers))
        if decisions and (len(scale) > len(x) or iteration.probing):
            pairs = list(zip(scales, map(len, map(_FIRST, decisions)), strict=True))
            scale = _joined(both[:size] for both, size in pairs)
            probe = _joined(both[size:] or bytes(size) for both, size in pairs)
        if self._terms.config.totals:  # its parts hear each other
            x, scale, probe = map(np.concatenate, zip((x, scale, probe), iteration.says()[:3], strict=True))
        rows, count = self._rows, len(messages)
        width = iteration.rule.z_parts * rows
        if len(z) != count * width or self._thinning.is_needed:  # some run another form, or are thinned
            blank = np.zeros(width).tobytes()
            z = _joined(line if len(line) == len(blank) else blank for *_, line in multipliers)
        if iteration.rule.reads_prices:
            lam = _joined(map(_FIRST, multipliers))
            lam = self._thinning.prices(lam) if self._thinning.is_needed else lam.reshape(count, rows)
        z = z.reshape(count, width)
        if iteration.verdict is None or round_ == 0:
            names = self._terms.config.neighbours
            self._group.join_tree(
                [j in self.tree.children for j in names], [j == self.tree.parent for j in names]
            )
        iteration.step(Said(x, scale, probe, lam, z))
        if iteration.tally:
            self._own_tally, census, digest = iteration.tally, iteration.tally.census, self._terms.digest()
            census.ledgers = np.array([digest, -digest])
            census.stated_shares = padded(self._terms.stated_shares, rows)
            iteration.tally, self._sampled, self._reported_to = None, round_, -1
        if first and self._own_tally and self._reported_to != self.tree.root:
            self._report(self._own_tally)

    def _report(self, own: Tally) -> None:
        tally = self.tree.collect(own)
        if not len(tally):
            return
        self._reported_to = self.tree.root
        if self.tree.parent:
            self._tally = tally
        else:
            verdict = self._root.decide(whole := self._tallies.unpack(tally), self._sampled)
            if wrong := mistake(whole, self._terms.config):
                verdict.outcome, verdict.ray = Outcome.FAILED, 0 * verdict.ray
            self._accept(self._verdicts.pack(verdict), wrong or self._root.judge.detail)

    def _accept(self, verdict: Array, detail: str) -> None:
        self.verdict = self._verdict = verdict
        self.detail = detail
        self.iteration.accept(self._verdicts.unpack(verdict))

    def end_by(self, verdict: Array, detail: str) -> bool:
        """End at once on a neighbour's word, if its verdict is on the sample that this player holds."""
        fields = self._verdicts.unpack(verdict)
        if not fields.outcome or self._reported_to != self.tree.root or fields.sampled != self._sampled:
            return False
        self.verdict, self.detail = verdict, detail
        self.iteration.conclude(fields)
        return True
