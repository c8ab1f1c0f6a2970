# What the services use of this folder. Each name loads on first use.
from .exporting import export as export
from .folders import name_in_files as name_in_files
from .heidelberg import h5py as h5py
from .kinds import (
    DATASET as DATASET,
    MODEL as MODEL,
    PICTURE as PICTURE,
    RECORDING as RECORDING,
    SIGNAL as SIGNAL,
    SIGNATURE as SIGNATURE,
    STATE as STATE,
    WAV as WAV,
    Kind as Kind,
    bands_npy as bands_npy,
)
from .opening import Opening as Opening
from .outputs import Output as Output
from .recorder import Recorder as Recorder, check_recording as check_recording
from .signal_rows import SignalRows as SignalRows
from .spike_file import STANDARD as STANDARD
from .spikes import RecordingReader as RecordingReader
from .timeline import Moment as Moment, Timeline as Timeline
