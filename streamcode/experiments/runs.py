"""Several figures on several seeds: running them side by side, and adding up their claims."""

import importlib
import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import groupby
from pathlib import Path
from threading import Event
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from .outcome import Claim, Outcome, Setup

_MOST_THREADS = 4  # Each may take half a gigabyte.
_SPEECH_FIGURES = ("fig5", "fig6")


class Tally(NamedTuple):
    """One claim, on each of the seeds."""

    claims: Sequence[Claim]

    @property
    def holds_on(self) -> int:
        return sum(claim.holds for claim in self.claims)

    @property
    def control_holds_on(self) -> int:
        return sum(bool(claim.control_holds) for claim in self.claims)

    @property
    def counts_on(self) -> int:
        return sum(claim.counts for claim in self.claims)

    @property
    def spread(self) -> dict[str, float]:
        values = np.percentile([claim.value for claim in self.claims], [0, 50, 100])
        return dict(zip(("min", "median", "max"), values.tolist(), strict=True))

    def enough(self, seeds: int) -> bool:
        """Four in five of the seeds, or more."""
        return 5 * seeds >= 4 * len(self.claims)


class Result(NamedTuple):
    figure: str
    first: Outcome
    """That of the first seed."""
    tallies: dict[str, Tally]


def run_figures(
    figures: Sequence[str],
    seeds: range,
    audio: tuple[Path, ...],
    progress: Callable[[float], object],
) -> Generator[Result, None, None]:
    """Each figure's result, in order. The parts told to `progress` add up to 1.

    Closing the generator stops the runs.
    """
    abandoned = Event()

    def advance(part: float) -> None:
        if abandoned.is_set():
            raise CancelledError
        progress(part / len(figures) / len(seeds))

    def run(names: list[str], seed: int) -> list[Outcome]:
        setup = Setup(seed, audio, progress=advance)
        outcomes = [importlib.import_module(f".{name}", __package__).run(setup) for name in names]
        # Only the first seed is drawn, and a drawing holds on to all that it shows.
        return outcomes if seed == seeds[0] else [each._replace(draw=Figure) for each in outcomes]

    # The speech figures are run in turn, as they share a trained network.
    groups = [list(each) for _, each in groupby(figures, lambda n: n in _SPEECH_FIGURES or n)]
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        jobs = deque([pool.submit(run, names, seed) for seed in seeds] for names in groups)
        for names in groups:
            by_seed = [job.result() for job in jobs.popleft()]
            for name, *outcomes in zip(names, *by_seed, strict=True):
                keys = outcomes[0].claims
                tallies = {key: Tally([each.claims[key] for each in outcomes]) for key in keys}
                yield Result(name, outcomes[0], tallies)
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
