"""The kernel in plain Python: no running sums and no searches, only a walk along one life line."""

import math
from bisect import bisect_right
from itertools import pairwise

BITS = 2**64 - 1


def mix(bits):
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & BITS
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & BITS
    return bits ^ bits >> 31


def hashed(key, salt, count):
    return mix(mix(key ^ salt) + (count + 1) * 0x9E3779B97F4A7C15 & BITS)


def uniform(key, salt, count):
    return ((hashed(key, salt, count) >> 12) + 0.5) / 2**52


def budget(key, salt, count):
    return -math.log(uniform(key, salt, count))


def walk(left, birth, start, end, rates, ages, periods):
    """Spend a budget from `start` to `end`, at `rates[period][age]`. Gives the event's time, and what is left."""
    edges = sorted({start, end, *(t for t in [*periods, *(birth + age for age in ages)] if start < t < end)})
    for begin, finish in pairwise(edges):
        middle = (begin + finish) / 2
        rate = rates[min(bisect_right(periods, middle), len(rates)) - 1][bisect_right(ages, middle - birth) - 1]
        if rate * (finish - begin) > left:
            return begin + left / rate, 0.0
        left -= rate * (finish - begin)
    return math.inf, left


def first_clock(due, until):
    """The clock that goes off first, if any does before `until`."""
    return due.index(min(due)) if min(due) < until else None
