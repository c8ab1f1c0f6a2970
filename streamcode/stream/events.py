"""Watching a socket's connections come and go."""

import secrets

import zmq


def monitor(watched: zmq.Socket, events: int) -> zmq.Socket:
    """Return a socket that receives these events of another.

    ZeroMQ stops all traffic while a monitor's queue is full, so this one has no limit.
    """
    receiver, address = watched.context.socket(zmq.PAIR), f"inproc://{secrets.token_hex(8)}"
    receiver.set(zmq.RCVHWM, 0)
    watched.monitor(address, events)
    receiver.connect(address)
    return receiver
