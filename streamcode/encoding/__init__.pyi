# What the services use of this folder. Each name loads on first use.
from .frontends.filterbank import Filterbank as Filterbank
from .learner import Options as Options
from .model import find_model as find_model
from .rules import RULES as RULES
from .rules.own import find_rule as find_rule
from .run import Run as Run, start_runs as start_runs
