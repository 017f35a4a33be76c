"""Numbers kept in ascending order in a `vec`. A book's work is mostly near its best price, which is last."""

from librt.vecs import append, vec
from mypy_extensions import i64


def place_of(numbers: vec[i64], number: i64) -> i64:
    """As `bisect_left`. It and `make_room` have twins in `compiling/primitives.h`."""
    low: i64 = 0
    high: i64 = len(numbers)
    while low < high:
        middle = (low + high) >> 1
        if numbers[middle] < number:
            low = middle + 1
        else:
            high = middle
    return low


def inserted(numbers: vec[i64], place: i64, number: i64) -> vec[i64]:
    numbers = append(numbers, number)
    make_room(numbers, place)
    numbers[place] = number
    return numbers


def make_room(numbers: vec[i64], place: i64) -> None:
    """Move up those from here on, over the last."""
    for later in range(i64(len(numbers)) - 1, place, -1):
        numbers[later] = numbers[later - 1]
