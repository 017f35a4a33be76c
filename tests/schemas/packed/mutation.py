"""Damage for packed messages, mostly of a kind that gets past the header."""

from belfry_schemas.packed.wire import HEADER_SIZE, SIGNATURE

_NUMBERS = [0, 1, -1, 10**18 - 1, 10**18, 10**18 + 1, -(10**18), 2**63 - 1, -(2**63), 86_400 * 10**9, 999_999]
_BYTES = [0, 1, 2, 3, 5, 6, 15, 34, 46, 48, 64, 65, 127, 128, 254, 255]


def mutated(message, random):
    data = bytearray(message)
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        at = random.randrange(len(data) + 1)
        match random.randrange(9):
            case 0 | 1:
                data[at : at + 1] = [random.choice(_BYTES)]
            case 2:
                data[at : at + 1] = random.randbytes(1)
            case 3 | 4:
                # A block's wide fields come first.
                at = random.choice([at, HEADER_SIZE + 8 * random.randrange(4)])
                data[at : at + 8] = random.choice(_NUMBERS).to_bytes(8, "little", signed=True)
            case 5:
                del data[at : random.choice([at + 1, len(data)])]
            case 6:
                data[random.choice([at, len(data)]) : at] = random.choice([b"\0\0", random.randbytes(5)])
            case 7:
                data[2:3] = random.randbytes(1)
            case 8:
                data = data[:4] + SIGNATURE + random.randbytes(random.randrange(120))
    if len(data) >= HEADER_SIZE and random.random() < 0.9:
        data[8:HEADER_SIZE] = len(data).to_bytes(4, "little")
    return bytes(data) or b"\0"
