"""`Exchange.send` packs tidy commands by a short cut, which must never change what they mean."""

from datetime import datetime, time
from decimal import Decimal

import pytest

from belfry import exchange
from belfry_runtime.errors import BadInput
from belfry_schemas.commands import NewOrder
from tests.support import order

VALUES = [None, "", " ", "a ", "\ta", "é", "007", "00.5", "10.5", "1e2", "$1,200.50", "BUY", "x" * 65, b"a", ["a"], {}]
VALUES += [0, 1, 10**19, 1.5, 100.0, float("nan"), float("inf"), True, Decimal("10.50"), Decimal("1E+1")]
VALUES += ["9:30", "10:00:01.5", "10:00:01Z", "2016-02-30T10:00:00", time(10, 5), datetime(2016, 6, 1, 11)]


def outcome(send, command):
    try:
        return send(command)
    except BadInput as error:
        return str(error)


@pytest.mark.parametrize("field", ["symbol", "id", "side", "qty", "price", "hidden", "account", "expire_at", "at"])
def test_an_untidy_command_means_what_the_forgiving_reader_says(field):
    quick, careful = exchange.Exchange(), exchange.Exchange()
    for number, value in enumerate(VALUES):
        fields = order(f"b{number}", "buy", 100, "10.00") | {field: value}
        for command in (fields, NewOrder(**{name: each for name, each in fields.items() if name != "type"})):
            expected = outcome(lambda each: careful.send(*exchange.checked((each,))), command)
            assert outcome(quick.send, command) == expected, command


def test_text_that_is_not_unicode_is_refused():
    with pytest.raises(BadInput, match="is not Unicode text"):
        exchange.Exchange().send(order("\ud800", "buy", 100, "10.00"))
