"""Hypothesis strategies for input that is wrong."""

from hypothesis import strategies as st

VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.integers(-2, 30)
    | st.integers(0, 1000).map(lambda frame: 5000 * frame)
    | st.floats()
    | st.text(max_size=5)
    | st.binary(max_size=60),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)
"""Anything that msgpack can carry."""


@st.composite
def damaged(draw, data):
    """The bytes with a stretch replaced, or cut off."""
    start = draw(st.integers(0, len(data) - 1))
    fresh = draw(st.binary(min_size=1, max_size=8))
    stop = draw(st.sampled_from([start, start + len(fresh), start + 40, len(data)]))
    return data[:start] + fresh + data[stop:]


def taken(assembler, *messages):
    """The packets that a subscriber makes of some messages, each a list of parts."""
    bundles = [assembler.take(list(parts)) for parts in messages]
    return [packet for bundle in bundles if bundle for packet in bundle.packets()]
