# What the services use of this folder. Each name loads on first use.
from .arrays import Doubles as Doubles, Floats as Floats
from .constants import (
    DEFAULT_MAX_DRIFT as DEFAULT_MAX_DRIFT,
    DEFAULT_NEURONS as DEFAULT_NEURONS,
    DEFAULT_SPIKE_RATE as DEFAULT_SPIKE_RATE,
    DEFAULT_STREAM as DEFAULT_STREAM,
)
from .limits import (
    MAX_FRAMES as MAX_FRAMES,
    MAX_NAME_LENGTH as MAX_NAME_LENGTH,
    MAX_NEURONS as MAX_NEURONS,
    MAX_SPIKE_RATE as MAX_SPIKE_RATE,
    MIN_SPIKE_RATE as MIN_SPIKE_RATE,
    is_name as is_name,
    stream_name as stream_name,
)
from .numba_internals import IS_COMPILING as IS_COMPILING
from .problems import reading as reading
from .storage import (
    check_writable as check_writable,
    free_name as free_name,
    refuse_overwrite as refuse_overwrite,
    remove_scratch as remove_scratch,
    replacing as replacing,
    try_lock as try_lock,
    writing as writing,
)
from .text import decode_text as decode_text
