"""Which of the sound server's devices are ours, unless `--device` names one.

Each variable of the environment means what it means to its own library.
"""

import logging
import os
from contextlib import closing

from streamcode.errors import StreamcodeError

from .server import Server, ServerError, ServerSilentError, Source

log = logging.getLogger(__name__)


def named_source(sources: list[Source]) -> Source | None:
    """The source that the environment names. One that is not there is an error."""
    if name := _variable("PULSE_SOURCE"):
        with closing(Server()) as server:
            variable, source = "PULSE_SOURCE", server.source_named(name)
    elif name := _node_name(sources):
        variable, source = "PIPEWIRE_NODE", _node(sources, name)
        if source and source.is_monitor and not name.isdecimal():
            return None  # PipeWire takes a loudspeaker's name for playing only.
    else:
        return None
    if not source:
        raise StreamcodeError(
            f"the sound server has no source {variable}={name}; unset it, or choose a microphone "
            f"with --device"
        )
    return source


def offered_source(sources: list[Source]) -> Source:
    """The source that libpulse and the server give to us."""
    try:
        with closing(Server()) as server:
            source = server.offered_source() if sources else None
    except ServerSilentError:
        raise
    except ServerError as error:
        raise StreamcodeError(
            f"cannot open the default microphone ({error}); check default-source in PulseAudio's "
            f"client.conf, or choose a microphone with --device"
        ) from error
    if not source:
        raise StreamcodeError("the sound server has no default microphone; is one plugged in?")
    return source


def named_sink(sources: list[Source]) -> str | None:
    """The loudspeaker that the environment names. `PIPEWIRE_NODE` may be meant for a microphone."""
    if name := _variable("PULSE_SINK"):
        return name
    if name := _node_name(sources):
        if not (source := _node(sources, name)):
            log.warning("PIPEWIRE_NODE=%s is not there, so the default loudspeaker plays", name)
        elif source.is_monitor:
            return source.name.removesuffix(".monitor")
    return None


def _variable(name: str) -> str | None:
    """An empty one is removed, as libpulse would take it for a device without a name."""
    return os.environ.get(name) or os.environ.pop(name, None)


def _node_name(sources: list[Source]) -> str | None:
    name = _variable("PIPEWIRE_NODE")
    if name and sources and not sources[0].node:
        log.warning("PIPEWIRE_NODE is ignored, as the sound server is not PipeWire")
        return None
    return name


def _node(sources: list[Source], name: str) -> Source | None:
    """A number is a serial. Older versions of PipeWire take an id, so that is tried last."""
    found = [(each.node.index(name), each) for each in sources if each.node and name in each.node]
    return min(found)[1] if found else None
