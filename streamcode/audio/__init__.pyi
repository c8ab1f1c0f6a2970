# What the services use of this folder. Each name loads on first use.
from .conditioner import (
    EACH as EACH,
    ChannelChoice as ChannelChoice,
    Conditioner as Conditioner,
    Intake as Intake,
)
from .dated import date_files as date_files, read_dated as read_dated
from .muting import c_stderr_muted as c_stderr_muted
from .parts import find_parts as find_parts
from .pcm import SAMPLE_FORMATS as SAMPLE_FORMATS
from .pipe import read_pipe as read_pipe
from .reader import (
    check_audio as check_audio,
    find_audio as find_audio,
    read_joined as read_joined,
    read_named_pipe as read_named_pipe,
)
from .source import BLOCK_BYTES as BLOCK_BYTES
from .stamps import parse_offset as parse_offset
