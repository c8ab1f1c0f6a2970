"""Watching a socket: its messages, and its connections as they come and go."""

import secrets

import zmq

_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)


def is_readable(socket: zmq.Socket) -> bool:
    """Whether a message is waiting. This is far quicker than `socket.poll(0)`."""
    return bool(socket.get(_EVENTS) & _READABLE)  # type: ignore[operator]


def monitor(watched: zmq.Socket, events: int) -> zmq.Socket:
    """Return a socket that receives these events of another.

    ZeroMQ stops all traffic while a monitor's queue is full, so this one has no limit.
    """
    receiver, address = watched.context.socket(zmq.PAIR), f"inproc://{secrets.token_hex(8)}"
    receiver.set(zmq.RCVHWM, 0)
    watched.monitor(address, events)
    receiver.connect(address)
    return receiver
