"""A plain flow as numbers, for the rival books, which are spared all parsing."""

from array import array

from belfry_schemas.commands import Cancel, NewOrder
from belfry_schemas.reading import strict_decoder

# ExchangeCore.java has the same codes.
ADD, IOC, CANCEL, REPLACE = range(4)
WIDTH = 5


def numbers_of(flow):
    """Five for each command: its code, the order's number, 1 for a buy, the price in cents and the size."""
    numbers, buying = array("i"), {}
    for block in flow.blocks():
        for command in strict_decoder.decode_lines(block):
            number = int(command.id[1:])
            if type(command) is Cancel:
                numbers.extend((CANCEL, number, 0, 0, 0))
                continue
            cents = round(float(command.price) * 100)
            if type(command) is NewOrder:
                buying[number] = command.side == "buy"
                numbers.extend((IOC if command.tif == "ioc" else ADD, number, buying[number], cents, command.qty))
            else:
                numbers.extend((REPLACE, number, buying[number], cents, 0))
    return numbers
