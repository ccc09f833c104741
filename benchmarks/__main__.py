"""`python -m benchmarks [PART...]`: each part prints its tables in Markdown."""

import argparse
import os
import platform
import warnings
from importlib import import_module

import torch

SOLVER = ("startup", "solver", "slow_peers", "factorisation", "solid", "chaboche", "growth", "results", "gradient")
DEFAULT = (*SOLVER, "modal", "reduced", "tradeoff", "network", "training", "operations", "ranks", "store")
SLOW = ("threads", "cube", "drift", "alternatives", "million", "accuracy", "gates")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"by default {', '.join(DEFAULT)}; on request {', '.join(SLOW)}")
    parser.add_argument("--threads", type=int, default=1, help="for Plasolver and its peers alike (default: 1)")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*DEFAULT, *SLOW}:
        parser.error(f"no part is called {', '.join(sorted(unknown))}. Choose: {', '.join(DEFAULT + SLOW)}")
    from benchmarks.measure import limit_threads

    limit_threads(arguments.threads)
    warnings.simplefilter("ignore")
    os.environ["PYTHONWARNINGS"] = "ignore"  # for the parts that measure in a fresh process
    gpu = torch.cuda.get_device_name() if torch.cuda.is_available() else "none"
    print(f"{platform.machine()}, {torch.backends.cpu.get_cpu_capability()}, threads: {arguments.threads}, GPU: {gpu}")
    for part in arguments.parts or DEFAULT:
        print(f"\n## {part}\n", flush=True)
        import_module(f"benchmarks.{part}").run()


if __name__ == "__main__":
    main()
