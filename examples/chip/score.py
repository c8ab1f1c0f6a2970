"""Load a NIR file into a simulator, and score it on the validation clips of a dataset.

python score.py words.nir words.h5 --simulator snntorch rockpool xylo
"""

import argparse
import json
from pathlib import Path

from clips import percent_right, read_counts, run
from graphs import read_graph
from simulators import SIMULATORS

from streamcode import StreamcodeError
from streamcode.datasets import SpikeDataset


def check_trained_for(dataset, path, metadata):
    """Graphs from earlier releases do not name their classes."""
    if (trained_on := metadata["code_id"]) != (dataset.code_id or ""):
        cause = f"was trained on the code {trained_on!r}, not {dataset.code_id!r}"
        raise StreamcodeError(f"{path} {cause}")
    if (classes := json.loads(metadata.get("classes", "null"))) not in (None, dataset.classes):
        raise StreamcodeError(f"{path} was trained on the classes {classes}, not {dataset.classes}")


def main():
    names = {name.lower(): name for name in SIMULATORS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("dataset", type=Path)
    parser.add_argument("--simulator", nargs="+", choices=names, default=["snntorch"])
    args = parser.parse_args()
    graph, dataset = read_graph(args.network), SpikeDataset(args.dataset, "validation")
    check_trained_for(dataset, args.network, graph.metadata)
    counts, labels = read_counts(dataset)
    for name in map(names.get, args.simulator):
        try:
            percent = percent_right(SIMULATORS[name](graph, counts), labels)
        except ModuleNotFoundError as error:
            extra = "chip" if name == "snnTorch" else "xylo"
            raise StreamcodeError(f'{name} needs {error.name}: pip install ".[{extra}]"') from None
        print(f"{name}: {percent:.1f}% of {len(labels)} validation clips are right")


if __name__ == "__main__":
    run(main)
