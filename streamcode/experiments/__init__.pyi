# What the services use of this folder. Each name loads on first use.
from .runs import Tally as Tally, run_figures as run_figures
from .sounds import read_speech as read_speech

FIGURES: tuple[str, ...]
