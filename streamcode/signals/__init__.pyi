# What the services use of this folder. Each name loads on first use.
from .files import (
    find_signals as find_signals,
    is_signal_file as is_signal_file,
    open_rows as open_rows,
    open_signal as open_signal,
)
from .lsl import open_lsl as open_lsl
from .source import SignalSource as SignalSource
