"""The few parts of libpulse that we use. PulseAudio and PipeWire both serve its protocol.

No Python package fits: pulsectl cannot record, and SoundCard cannot tell when a stream is moved.
"""

import ctypes
from ctypes import (
    CFUNCTYPE,
    POINTER,
    c_char_p,
    c_int,
    c_int64,
    c_size_t,
    c_uint8,
    c_uint32,
    c_uint64,
    c_void_p,
)
from functools import cache
from types import SimpleNamespace
from typing import Any

MOST_CHANNELS = 32
NO_INDEX = SERVERS_CHOICE = 0xFFFF_FFFF
FLOAT32_LE = 5
NO_AUTOSPAWN = 1
CONTEXT_READY, STREAM_READY, OPERATION_RUNNING = 4, 2, 0
START_CORKED, NO_REMAP, NO_REMIX, ADJUST_LATENCY = 0x1, 0x10, 0x20, 0x2000
SOURCE_EVENTS, EVENT_KIND, REMOVED = 0x2, 0x30, 0x20


class SampleSpec(ctypes.Structure):
    _fields_ = (("format", c_int), ("rate", c_uint32), ("channels", c_uint8))


class ChannelMap(ctypes.Structure):
    _fields_ = (("channels", c_uint8), ("positions", c_int * MOST_CHANNELS))


class BufferSizes(ctypes.Structure):
    _fields_ = tuple((name, c_uint32) for name in ("most", "target", "start", "request", "block"))


class SourceInfo(ctypes.Structure):
    """Its first fields. Only libpulse makes one."""

    _fields_ = (
        ("name", c_char_p),
        ("index", c_uint32),
        ("description", c_char_p),
        ("sample_spec", SampleSpec),
        ("channel_map", ChannelMap),
        ("owner_module", c_uint32),
        ("volume", c_uint32 * (1 + MOST_CHANNELS)),
        ("mute", c_int),
        ("monitor_of_sink", c_uint32),
        ("monitor_of_sink_name", c_char_p),
        ("latency", c_uint64),
        ("driver", c_char_p),
        ("flags", c_int),
        ("properties", c_void_p),
    )


class ClientInfo(ctypes.Structure):
    """Only libpulse makes one."""

    _fields_ = (
        ("index", c_uint32),
        ("name", c_char_p),
        ("owner_module", c_uint32),
        ("driver", c_char_p),
        ("properties", c_void_p),
    )


class RecorderInfo(ctypes.Structure):
    """The first fields of a "source output". Only libpulse makes one."""

    _fields_ = (
        ("index", c_uint32),
        ("name", c_char_p),
        *((name, c_uint32) for name in ("owner_module", "client", "source")),
    )


ListCallback = CFUNCTYPE(None, c_void_p, c_void_p, c_int, c_void_p)
EventCallback = CFUNCTYPE(None, c_void_p, c_int, c_uint32, c_void_p)

_P = c_void_p
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # The result, and then the arguments.
    "mainloop_new": (_P,),
    "mainloop_get_api": (_P, _P),
    "mainloop_prepare": (c_int, _P, c_int),
    "mainloop_poll": (c_int, _P),
    "mainloop_dispatch": (c_int, _P),
    "mainloop_free": (None, _P),
    "context_new": (_P, _P, c_char_p),
    "context_connect": (c_int, _P, c_char_p, c_int, _P),
    "context_get_state": (c_int, _P),
    "context_errno": (c_int, _P),
    "context_get_source_info_list": (_P, _P, ListCallback, _P),
    "context_get_source_info_by_name": (_P, _P, c_char_p, ListCallback, _P),
    "context_get_source_output_info_list": (_P, _P, ListCallback, _P),
    "context_get_client_info_list": (_P, _P, ListCallback, _P),
    "context_set_subscribe_callback": (None, _P, EventCallback, _P),
    "context_subscribe": (_P, _P, c_int, _P, _P),
    "context_disconnect": (None, _P),
    "context_unref": (None, _P),
    "operation_get_state": (c_int, _P),
    "operation_cancel": (None, _P),
    "operation_unref": (None, _P),
    "proplist_gets": (c_char_p, _P, c_char_p),
    "stream_new": (_P, _P, c_char_p, POINTER(SampleSpec), POINTER(ChannelMap)),
    "stream_connect_record": (c_int, _P, c_char_p, POINTER(BufferSizes), c_int),
    "stream_connect_playback": (c_int, _P, c_char_p, POINTER(BufferSizes), c_int, _P, _P),
    "stream_get_state": (c_int, _P),
    "stream_get_device_name": (c_char_p, _P),
    "stream_peek": (c_int, _P, POINTER(_P), POINTER(c_size_t)),
    "stream_drop": (c_int, _P),
    "stream_writable_size": (c_size_t, _P),
    "stream_write": (c_int, _P, c_char_p, c_size_t, _P, c_int64, c_int),
    "stream_drain": (_P, _P, _P, _P),
    "stream_unref": (None, _P),
    "strerror": (c_char_p, c_int),
}
_WAITING = ("mainloop_poll", "context_connect")


@cache
def load() -> Any:
    """The functions, without their `pa_`. Only those that wait let other Python threads run."""
    quick, waiting = ctypes.PyDLL("libpulse.so.0"), ctypes.CDLL("libpulse.so.0")
    functions = {}
    for name, (result, *arguments) in _SIGNATURES.items():
        function = functions[name] = getattr(waiting if name in _WAITING else quick, f"pa_{name}")
        function.restype, function.argtypes = result, arguments
    return SimpleNamespace(**functions)
