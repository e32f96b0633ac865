"""The random bits that numpy's generator would give, made many at a time.

PCG64 (O'Neill 2014) steps a state of 128 bits, and gives its halves' exclusive or, rotated:

    s ← a s + c  (mod 2¹²⁸),      k steps at once:  s ← aᵏ s + (1 + a + … + aᵏ⁻¹) c

So k lanes that begin one step apart can move side by side, which vectorises.

Shapes: a number of 128 bits is its (high, low) words; the lanes' words are (k,).
"""

import numpy as np
from numpy.typing import NDArray

from fractile.engine.kernels import inline_kernel, kernel

Bits = NDArray[np.uint32]
Words = NDArray[np.uint64]  # s, then c for one step and for k
_Wide = tuple[np.uint64, np.uint64]
_LANES = 64
_A = 0x2360ED051FC65DA44385DF649FCCF645
_ONE_STEP, _LEAP = ((np.uint64(a >> 64), np.uint64(a % 2**64)) for a in (_A, _A**_LANES % 2**128))
_LEAP_SUM = sum(_A**k for k in range(_LANES)) % 2**128
_HALF, _LOW_HALF, _TURN = np.uint64(32), np.uint64(2**32 - 1), np.uint64(63)


def reserve(random: np.random.Generator, size: int) -> Words:
    """Move the generator past that many uniforms, and give what `bits_from` makes them of."""
    generator = random.bit_generator
    assert isinstance(generator, np.random.PCG64)
    own = generator.state["state"]
    generator.advance(size // 2 + 1)
    numbers = own["state"], own["inc"], _LEAP_SUM * own["inc"] % 2**128
    return np.array([divmod(number, 2**64) for number in numbers], np.uint64)


@inline_kernel
def _step(s: _Wide, a: _Wide, c: _Wide) -> _Wide:
    """a s + c. What the low words carry over is found from their halves."""
    s1, s0, a1, a0 = s[1] >> _HALF, s[1] & _LOW_HALF, a[1] >> _HALF, a[1] & _LOW_HALF
    middle = s1 * a0 + (s0 * a0 >> _HALF)
    carried = s1 * a1 + (middle >> _HALF) + (s0 * a1 + (middle & _LOW_HALF) >> _HALF)
    low = s[1] * a[1] + c[1]
    return s[0] * a[1] + s[1] * a[0] + carried + c[0] + np.uint64(low < c[1]), low


@kernel
def bits_from(words: Words, size: int) -> Bits:
    """32 for each uniform, which is finer than the knots. They are those of `random_raw`."""
    s, c = (words[0, 0], words[0, 1]), (words[1, 0], words[1, 1])
    highs, lows = np.empty(_LANES, np.uint64), np.empty(_LANES, np.uint64)
    for k in range(_LANES):
        s = _step(s, _ONE_STEP, c)
        highs[k], lows[k] = s
    c = words[2, 0], words[2, 1]
    outputs = np.empty((size // 2 // _LANES + 1, _LANES), np.uint64)
    for row in range(len(outputs)):
        for k in range(len(highs)):
            mixed, turn = highs[k] ^ lows[k], highs[k] >> np.uint64(58)
            outputs[row, k] = mixed >> turn | mixed << (-turn & _TURN)
            highs[k], lows[k] = _step((highs[k], lows[k]), _LEAP, c)
    return outputs.reshape(outputs.size).view(np.uint32)[:size]
