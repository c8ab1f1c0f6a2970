"""Train leaky integrate-and-fire layers on a dataset, and export them to NIR.

python train.py words.h5 -o words.nir
"""

import argparse
import json
from pathlib import Path

import torch
from clips import STEP_US, STEPS, percent_right, read_counts, run
from graphs import check_output, write_graph
from network import Network
from tqdm import trange

from streamcode.datasets import SpikeDataset

BATCH = 64
SHARPNESS = 25  # Turns spikes per step into logits. Xylo's neurons fire about twice as often.


def varied(counts):
    """Play each clip a little faster or slower, and a little earlier or later."""
    speeds = 1 + 0.15 * (2 * torch.rand(len(counts), 1) - 1)
    shifts = torch.randint(-6, 7, (len(counts), 1))
    steps = ((torch.arange(STEPS) - STEPS / 2) * speeds + STEPS / 2).round().long() + shifts
    return counts[torch.arange(len(counts))[:, None], steps % STEPS]


def loss_of(network, counts, labels):
    """The network must be right with both kinds of neuron, and give the same answers with both."""
    loss, chances = 0, []
    for as_xylo in (False, True):
        scores, overshoot = network(counts, as_xylo)
        logits = SHARPNESS * scores / (2 if as_xylo else 1)
        loss += torch.nn.functional.cross_entropy(logits, labels, label_smoothing=0.1)
        loss += 0.2 * overshoot
        chances.append(logits.softmax(dim=1))
    return loss + (chances[0] - chances[1]).square().sum(dim=1).mean()


def train(network, counts, labels, epochs):
    optimiser = torch.optim.Muon(
        network.parameters(), weight_decay=0.002, momentum=0.9, adjust_lr_fn="match_rms_adamw"
    )
    steps = epochs * -(-len(labels) // BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 0.25, steps, pct_start=0.1, cycle_momentum=False
    )
    for _ in trange(epochs, desc="training", unit="epoch", mininterval=2):
        for batch in torch.randperm(len(labels)).split(BATCH):
            optimiser.zero_grad()
            loss_of(network, varied(counts[batch]), labels[batch]).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
            optimiser.step()
            schedule.step()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path, help="with the splits train and validation")
    parser.add_argument("-o", "--output", type=Path, default=Path("words.nir"))
    parser.add_argument("--epochs", type=int, default=20, help="0 exports the untrained network")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    check_output(args.output)
    dataset = SpikeDataset(args.dataset, "train")
    held_counts, held_labels = read_counts(SpikeDataset(args.dataset, "validation"))

    torch.manual_seed(args.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network = Network(dataset.sensor_size[0], len(dataset.classes))
    if args.epochs > 0:
        train(network, *read_counts(dataset), args.epochs)
    graph = network.nir_graph()
    graph.metadata = {"code_id": dataset.code_id or "", "step_s": STEP_US / 1e6}
    graph.metadata["classes"] = json.dumps(dataset.classes)
    write_graph(args.output, graph)
    with torch.no_grad():
        percent = percent_right(network(held_counts)[0], held_labels)
    print(f"PyTorch: {percent:.1f}% of {len(held_labels)} validation clips are right")


if __name__ == "__main__":
    run(main)
