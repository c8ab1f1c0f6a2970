"""Follow several encoders from asyncio: python subscribe_asyncio.py ENDPOINT..."""

import asyncio
import sys
from collections import Counter

import streamcode


async def main(endpoints: list[str]) -> None:
    spikes: Counter[str] = Counter()
    async for packet in streamcode.subscribe(endpoints):
        if packet.lost_frames:
            print(f"{packet.stream}: missed {packet.lost_frames} frames")
        spikes[packet.stream] += packet.spike_count
        if packet.last:
            print(f"{packet.stream}: {spikes[packet.stream]} spikes")


asyncio.run(main(sys.argv[1:]))
