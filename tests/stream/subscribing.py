"""What the tests of streams share."""

import numpy as np
from harness import ANY_PORT, PATIENCE_S

from streamcode import publish, subscribe

SAME = "start_frame neuron_count shape gap last stream run heard_unix_us joined lost_frames in_step"


def listen(endpoint, **options):
    return subscribe(endpoint, compact=True, timeout_s=PATIENCE_S, **options)


def assert_same(ours, theirs):
    assert len(ours) == len(theirs) > 0
    for one, other in zip(ours, theirs, strict=True):
        for name in (*SAME.split(), "padding"):
            assert getattr(one, name) == getattr(other, name), name
        for name in ("gains", "events", "voltages"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
        for update, expected in zip(one.readouts, other.readouts, strict=True):
            for name in ("frame", "neurons", "weights", "retention", "smoothing"):
                np.testing.assert_array_equal(getattr(update, name), getattr(expected, name))


def both_kinds(encoder, packets, **options):
    """What a compact and an ordinary subscriber of one publisher receive."""
    with publish(ANY_PORT, encoder, fast=True) as publisher:
        compact = listen(publisher.endpoint, **options)
        ordinary = subscribe(publisher.endpoint, timeout_s=PATIENCE_S, **options)
        publisher.wait_for(2)
        assert publisher.subscribers == 2
        publisher.send(packets)
    received = list(compact), list(ordinary)
    assert compact.malformed == ordinary.malformed == 0
    for name, status in ordinary.status.items():
        assert status.keys() - compact.status[name].keys() <= {"seq", "filterbank", "signal"}
    return received
