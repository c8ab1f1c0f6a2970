# What the services use of this folder. Each name loads on first use.
from .columns import (
    Levels as Levels,
    first_levels as first_levels,
    signal_model as signal_model,
    unscaled_shape as unscaled_shape,
)
from .frontends.filterbank import Filterbank as Filterbank
from .frontends.signal import Framer as Framer
from .learner import Options as Options
from .model import find_model as find_model
from .rules import RULES as RULES
from .rules.own import find_rule as find_rule
from .run import Run as Run, start_runs as start_runs
