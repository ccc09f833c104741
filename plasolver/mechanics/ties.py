"""Tying a surface to another whose mesh differs."""

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from plasolver.errors import InputError
from plasolver.mechanics.constraints import Tie
from plasolver.mechanics.mesh import Mesh
from plasolver.mechanics.selection import describe_node, select_nodes


def tie_weights(
    mesh: Mesh, tie: Tie, breadth: Float[np.ndarray, " node"] | None
) -> tuple[Int[np.ndarray, " tied"], csr_array]:
    """The secondary nodes that are tied, and the weights W, shape (tied, node), with which u[tied] = W u."""
    secondary, main = select_nodes(mesh, tie.secondary), select_nodes(mesh, tie.main)
    distances, nearest = KDTree(mesh.points[main]).query(mesh.points[secondary])
    if distances.max() > 1e-6 * mesh.extent:
        raise InputError(f"{describe_node(mesh, secondary[distances.argmax()])} meets no node of the main surface.")
    entries = (np.ones(len(secondary)), (np.arange(len(secondary)), main[nearest]))
    return secondary, csr_array(entries, shape=(len(secondary), len(mesh.points)))
