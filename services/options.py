"""Options that several commands share."""

import math
from typing import Any

import click

from streamcode.limits import MAX_NEURONS, MAX_SPIKE_RATE, MIN_SPIKE_RATE
from streamcode.units import DEFAULT_SPIKE_RATE


class FiniteRange(click.FloatRange):
    """click's own range lets NaN and infinity through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


NEURONS = click.IntRange(1, MAX_NEURONS)
SPIKE_RATE = FiniteRange(MIN_SPIKE_RATE, MAX_SPIKE_RATE)
SECONDS = FiniteRange(0, min_open=True)

seed = click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    metavar="N",
    help="Seed for random weights and noise.",
)
spike_rate = click.option(
    "--spike-rate",
    type=SPIKE_RATE,
    default=DEFAULT_SPIKE_RATE,
    show_default=True,
    metavar="PER_S",
    help="The population's mean spikes a second on speech.",
)
json_lines = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON lines on stdout; the last is a summary."
)
