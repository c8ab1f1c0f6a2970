"""Print each spike's time and neuron: python subscribe.py tcp://127.0.0.1:5556"""

import sys

import streamcode

for packet in streamcode.subscribe(sys.argv[1]):
    for time_us, neuron in packet.events:
        print(time_us, neuron)
