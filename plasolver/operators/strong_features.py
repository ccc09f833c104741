"""Strong imposition: the network's output is overwritten on the supports, and no distance function fades it out."""

from dataclasses import dataclass

from plasolver.operators.batch import Batch, Progress
from plasolver.operators.features import Encoded, PaperFeatures

# The peak of the distance function between two opposite supports, so that outputs have the same size as with it.
REACH = 0.25


@dataclass(frozen=True)
class StrongFeatures(PaperFeatures):
    """The paper's inputs. Without `lifted`, the network gives the whole displacement of the free nodes."""

    lifted: bool

    def encode(self, batch: Batch, progress: Progress) -> Encoded:
        encoded = super().encode(batch, progress)
        reach = REACH * batch.free.T * batch.at_nodes(batch.extent)
        return encoded._replace(base=encoded.base * self.lifted, multipliers=reach[None])
