"""The networks, ansatzes and features that a configuration or a model file can name.

A model file can name these and nothing else. What a released name computes must never change: add a new name.
"""

from collections.abc import Callable

from torch import nn

from plasolver.errors import choose
from plasolver.networks.fno import FNO
from plasolver.networks.transolver import Transolver
from plasolver.operators.ansatz import Ansatz
from plasolver.operators.direct.ansatz import Direct
from plasolver.operators.direct.features import Features, PaperFeatures
from plasolver.operators.direct.pointwise_features import PointwiseFeatures
from plasolver.operators.direct.residual_features import ResidualFeatures
from plasolver.operators.hybrid.ansatz import Hybrid
from plasolver.operators.modal.ansatz import Modal

NETWORKS: dict[str, Callable[..., nn.Module]] = {
    "transolver": Transolver,
    # A preset sizes whichever network is chosen, and two of its keys mean nothing to this one.
    "fno": lambda *widths, heads=None, slices=None, **sizes: FNO(*widths, **sizes),
}
FEATURES: dict[str, Callable[[], Features]] = {
    "paper": PaperFeatures,
    "residual": ResidualFeatures,
    "pointwise": PointwiseFeatures,
    "strong": lambda: PointwiseFeatures(distance_function=False, lifted=False),
    "strong_lifted": lambda: PointwiseFeatures(distance_function=False),
}
ANSATZES: dict[str, Callable[..., Ansatz | Modal]] = {
    "direct": lambda features: Direct(choose(FEATURES, features, "features")()),
    "hybrid": Hybrid,
    "modal": Modal,
}
