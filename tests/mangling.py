"""Seeded damage to files and messages. FUZZ_SECONDS makes each test go on for that long."""

import os
import random
import re
import time

_ODD_NUMBERS = [-2, -1, 0, 1, 2, 3, 7, 8, 255, 257, 2**15, 2**16, 10**6, 10**9, 2**31, 2**63]
_JUNK = [
    *(b"", b"9" * 5000, b"null", b"true", b"[]", b"{}", b'""', b"1e999", b"NaN", b"0.5"),
    *(b"\n", b"\0", b"\xff", b"\\ud800", b"&#0;", b"&x;", b"<a/>", b"\xef\xbb\xbf", "٣²ß".encode()),
]


def rounds(count):
    """The dice of each round. A failure's captured output names its seed."""
    end, seed = time.monotonic() + float(os.environ.get("FUZZ_SECONDS", 0)), 0
    try:
        while seed < count or time.monotonic() < end:
            yield random.Random(seed)
            seed += 1
    finally:
        print(f"reached seed {seed}")


def mangled(text, rng):
    """Mostly still well-formed, so that the damage gets past the parser and into the engine."""
    words = re.findall(rb"\w+|.", text, re.DOTALL)
    for _ in range(rng.choice([1, 1, 2, 3])):
        numbers = [at for at, word in enumerate(words) if word.isdigit()] or [0]
        names = [at for at, word in enumerate(words) if word.isalpha()] or [0]
        at, how = rng.randrange(len(words)), rng.random()
        if how < 0.5:
            words[rng.choice(numbers)] = b"%d" % rng.choice([*_ODD_NUMBERS, *range(9)])
        elif how < 0.65:
            words[rng.choice(names)] = words[rng.choice(names)]
        elif how < 0.85:
            words[rng.choice([at, rng.choice(numbers), rng.choice(names)])] = rng.choice(_JUNK)
        else:
            stretch = slice(at, at + rng.randint(1, 60))
            words[stretch] = words[stretch] * rng.choice([0, 2]) or [b""]
    return b"".join(words)


def corrupted(data, rng):
    """As by a bad disk or download. Runs of zeros are mostly unused, so they are spared."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3])):
        at = next(at for at in iter(lambda: rng.randrange(len(data)), None) if data[at])
        data[at] = rng.choice([0, 255, data[at] ^ 1 << rng.randrange(8)])
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)
