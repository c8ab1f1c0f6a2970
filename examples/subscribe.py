"""Print each spike's time and neuron: python subscribe.py tcp://127.0.0.1:5556 [STREAM]"""

import sys

import streamcode

streams = set()
for packet in streamcode.subscribe(sys.argv[1], streams=sys.argv[2:] or None):
    streams.add(packet.stream)
    if len(streams) > 1:
        sys.exit(f"the encoder has several streams; name one, such as {packet.stream}")
    for time_us, neuron in packet.events:
        print(time_us, neuron)
