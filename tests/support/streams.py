"""Checks that every stream framer must pass."""

import random


def check_framer(new_framer, frames):
    """Check that the framer finds the frames wherever the stream is split, and after noise.

    `frames` are valid frames that may follow one another on a line.
    """
    stream = b"".join(frames)
    for cut in range(len(stream) + 1):
        framer = new_framer()
        assert framer.feed(stream[:cut]) + framer.feed(stream[cut:]) == frames, f"cut at {cut}"
        assert (framer.pending, framer.discarded) == (0, 0)

    for seed in range(10):
        seeded = random.Random(seed)
        noisy = (
            seeded.randbytes(1024)
            + frames[0][: len(frames[0]) // 2] * (seed % 2)
            + seeded.randbytes(300)
            + stream
        )
        whole = new_framer()
        expected = whole.feed(noisy) + whole.settle()
        assert expected[-len(frames) :] == frames, f"no recovery after noise {seed}"

        framer, found, at = new_framer(), [], 0
        while at < len(noisy):
            size = seeded.choice([1, 2, 7, 64])
            found += framer.feed(noisy[at : at + size])
            at += size
            assert framer.pending < framer.max_length
        assert found + framer.settle() == expected
        assert framer.discarded + framer.pending == len(noisy) - sum(map(len, expected))
