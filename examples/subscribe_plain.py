"""Print each spike with pyzmq and msgpack alone: python subscribe_plain.py tcp://127.0.0.1:5556"""

import sys

import msgpack
import zmq

with zmq.Context() as context, context.socket(zmq.SUB) as socket:
    socket.subscribe("spikes")
    socket.connect(sys.argv[1])
    while True:
        topic, body = socket.recv_multipart()
        if topic != b"spikes":  # A subscription matches by prefix.
            continue
        message = msgpack.unpackb(body)
        if message["version"] != 1:
            sys.exit(f"unknown protocol version {message['version']}")
        if "stream_count" in message:
            sys.exit("the encoder has several streams, and this example follows only one")
        for time_us, neuron in zip(message["times_us"], message["neurons"], strict=True):
            print(time_us, neuron)
        if message["last"]:
            break
