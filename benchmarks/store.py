"""The size of a labelled trajectory at 10,000 nodes, and the loader's memory as its store grows tenfold."""

from pathlib import Path
from tempfile import TemporaryDirectory

import plasolver
from benchmarks.measure import gigabytes, in_fresh_process, show
from benchmarks.network import paper_operator
from plasolver.io.store import Store
from plasolver.training.data import Trajectories
from plasolver.training.recipe import Recipe

SMALL = ("data.test=1", "data.validation=1", "data.test_mesh.nodes=50")


def run() -> None:
    with TemporaryDirectory() as folder:
        labelled = plasolver.generate(
            "scale=paper", "loss=data", "data.train=2", "data.mesh.nodes=10000", *SMALL, f"data.dir={folder}"
        )
        size = sum(file.stat().st_size for file in (labelled / "train").rglob("*") if file.is_file()) / 2
        print(f"A labelled trajectory of 40 steps at 10,000 nodes takes {size / 1e6:.2f} MB.\n")
        stores = {
            count: plasolver.generate("scale=laptop", f"data.train={count}", *SMALL, f"data.dir={folder}")
            for count in (32, 320)
        }
        show(
            ["problems", "GB after reading them all"],
            ([n, in_fresh_process(_stream, path)] for n, path in stores.items()),
        )


def _stream(path: Path) -> float:
    store, recipe = (
        Store.open(path),
        Recipe("adam", 1.0, 0, 0, batch=4, pool=1, whole_trajectories=True, relative=False),
    )
    trajectories = Trajectories(store, paper_operator("residual").ansatz, recipe, 40, labels=False, seed=0)
    for index in range(store.counts["train"] // recipe.batch):
        trajectories[index, True]
    return gigabytes()[1]
