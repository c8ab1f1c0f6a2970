# The public names. Each loads on first use.
from .audio.reader import read_audio as read_audio, read_blocks as read_blocks
from .datasets.coding import encode_clip as encode_clip
from .decoding.decoder import Decoder as Decoder
from .decoding.synthesis.synthesiser import Synthesiser as Synthesiser
from .encoding.columns import model_for as model_for
from .encoding.encoder import ArrayEncoder as ArrayEncoder, Encoder as Encoder
from .encoding.frontends.filterbank import Filterbank as Filterbank
from .encoding.model import Model as Model
from .encoding.rules.plain import LearningRule as LearningRule
from .encoding.training import train as train
from .errors import StreamcodeError as StreamcodeError
from .formats.recorder import record as record
from .formats.spikes import read_clock as read_clock, read_spikes as read_spikes
from .signals.files import read_signal as read_signal
from .signals.source import Signal as Signal
from .spikes.packet import Packet as Packet
from .spikes.shape import (
    FRAME_RATE_HZ as FRAME_RATE_HZ,
    SAMPLE_RATE_HZ as SAMPLE_RATE_HZ,
    FilterbankShape as FilterbankShape,
)
from .spikes.signal_shape import SignalShape as SignalShape
from .spikes.trains import (
    frequency_order as frequency_order,
    preferred_frequencies as preferred_frequencies,
    spike_trains as spike_trains,
    spread_events as spread_events,
)
from .stream.receive.block import Block as Block
from .stream.receive.subscriber import subscribe as subscribe
from .stream.send.publisher import publish as publish
from .views.changes import Change as Change, find_changes as find_changes
from .views.decoding import decoded_bands as decoded_bands, decoded_signal as decoded_signal
from .views.scoring import snr_db as snr_db
from .views.windowing import Window as Window, windows as windows

__version__: str
