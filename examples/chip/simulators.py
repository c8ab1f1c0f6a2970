"""A NIR graph in other people's simulators. Each gives scores of shape (clips, classes)."""

import sys
from contextlib import redirect_stdout
from copy import deepcopy
from types import ModuleType

import nir
import numpy as np
import torch

from streamcode import StreamcodeError

SNNTORCH_STEP_S = 1e-4


@torch.no_grad()
def in_snntorch(graph, counts):
    """snnTorch takes every step to last 0.1 ms, so the time constants are scaled to match."""
    from snntorch.import_nir import import_from_nir

    graph, scale = deepcopy(graph), SNNTORCH_STEP_S / graph.metadata["step_s"]
    for node in graph.nodes.values():
        if isinstance(node, nir.CubaLIF):
            node.tau_syn *= scale
            node.tau_mem *= scale
    with redirect_stdout(None):  # The importer prints remarks about its own steps.
        network = import_from_nir(graph)
    outputs, state = [], None
    for step in counts.unbind(dim=1):
        output, state = network(step, state)
        outputs.append(output)
    return torch.stack(outputs).mean(dim=0)


def rockpool_network(graph):
    if any(isinstance(node, nir.Affine) for node in graph.nodes.values()):
        raise StreamcodeError("this graph is from an earlier train.py, and runs only in snnTorch")
    from rockpool.nn.modules.torch.nir import from_nir

    return from_nir(graph)


@torch.no_grad()
def in_rockpool(graph, counts):
    return rockpool_network(graph)(counts)[0].mean(dim=1)


def in_xylo(graph, counts):
    """Map the graph to Xylo Audio 2, quantise it, and run it in the chip's simulator."""
    network = rockpool_network(graph)
    # Rockpool would import its code for the other chips too, which needs the hardware's driver.
    for name in ("rockpool.devices.xylo.syns65302", "rockpool.devices.xylo.syns63300"):
        sys.modules.setdefault(name, ModuleType(name))
    from rockpool.devices.xylo.syns61201.xylo_mapper import mapper
    from rockpool.devices.xylo.syns61201.xylo_sim import XyloSim
    from rockpool.transform.quantize_methods import channel_quantize

    specification = mapper(network.as_graph())
    specification |= channel_quantize(**specification)
    del specification["mapped_graph"]
    chip = XyloSim.from_specification(**specification)
    # On the chip, a spike takes a step to reach the next layer.
    delay = sum(isinstance(node, nir.CubaLIF) for node in graph.nodes.values()) - 1
    clips = np.pad(counts.numpy(), ((0, 0), (0, delay), (0, 0)))
    outputs = np.array([chip.reset_state().evolve(clip)[0][delay:] for clip in clips])
    return torch.from_numpy(outputs.mean(axis=1))


SIMULATORS = {"snnTorch": in_snntorch, "Rockpool": in_rockpool, "Xylo": in_xylo}
