"""The update rules, their steps and their stop, each written once, for one player or a whole stack of them.

These names are all that the protocol knows of a method. A player runs an `Iteration`, which hands out a
`Tally` now and then; the root of the tree turns the fleet's sum of those into a `Verdict` with a `Root`.
"""

from gne_ros.methods.auto.acceleration import memory
from gne_ros.methods.iteration import RULES, Iteration, Overflow
from gne_ros.methods.root import Root
from gne_ros.methods.samples import Sample
from gne_ros.methods.stopping.probe import MOST_PRICED, priced
from gne_ros.methods.stopping.residual import Residual
from gne_ros.methods.survey import Census, Figures, Outcome, Said, Tally, Verdict
