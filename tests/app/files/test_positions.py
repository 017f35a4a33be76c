import pytest

from belfry.importers import read_commands
from belfry_schemas.commands import Position


@pytest.mark.parametrize("qty", ["-4000", "-4.000", "(4000)", "(4.000)", "4000-", "-4 000"])
def test_a_short_position_as_a_spreadsheet_writes_it(tmp_path, qty):
    file = tmp_path / "positions.csv"
    file.write_text(f"Member;Account;Symbol;Qty\nAAAA;1,5;ZVZZT\xa0160617C00010000;{qty}\n", encoding="utf-8")
    read = [command for block in read_commands(str(file)) for command in block.commands]
    assert read == [Position("ZVZZT 160617C00010000", "AAAA", -4000, "1,5")]
