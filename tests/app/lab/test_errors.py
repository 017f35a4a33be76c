"""What a mistake in a strategy, a market file or a flag is told."""

import pytest

import belfry
from tests.app.lab.test_replay import ADD, lobster
from tests.support import belfry as command

HEAD = "import belfry\n\nclass Mine(belfry.Strategy):\n"


def acting(line):
    return f"{HEAD}    def on_quote(self, quote):\n        {line}\n"


def test_a_strategys_error_shows_its_own_traceback_and_the_markets_time(tmp_path):
    (tmp_path / "mine.py").write_text(acting("self.after(2, lambda: quote.bid / 0)"))
    file = lobster(tmp_path, (0, ADD, 1, 100), (9, ADD, 2, 100))
    done = command("simulate", "--replay", file, "--strategy", tmp_path / "mine.py", "--tables", tmp_path, check=False)
    said = done.stderr.decode()
    assert done.returncode == 1
    assert "the strategy failed at 2016-06-01 10:00:02.001000000" in said
    assert [line.strip() for line in said.splitlines() if "File" in line] == [
        f'File "{tmp_path / "mine.py"}", line 5, in <lambda>'
    ]
    assert "DivisionByZero" in said
    assert len(belfry.read_tables(tmp_path).quotes) == 1


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("x = 1", "has no subclass of belfry.Strategy"),
        ("class (", "(?s)cannot be loaded.*line 1.*SyntaxError"),
        ("import nothing_like_this", "(?s)line 1.*No module named"),
        (f"{HEAD}    pass\nclass Other(belfry.Strategy): pass", r"several strategies \(Mine, Other\)"),
        (f"{HEAD}    def on_quote(self): pass", r"Mine.on_quote must be a method that takes \(self, quote\)"),
        (f"{HEAD}    async def on_quote(self, quote): pass", "no `async`"),
        (f"{HEAD}    def __init__(self, size): pass", "(?s)Mine.. failed.*'size'"),
        (f"{HEAD}    def __init__(self): self.buy('A', 1, 1)", "do this in on_start"),
        (acting("self.buy('ZVZZT', 100, 10, hiden=True)"), "(?s)line 5.*did you mean `hidden`"),
        (acting("self.buy('ZVZZT', 100, 10, venue='NYSE')"), "field `venue`"),
        (acting("self.buy('ZVZZT', 10.5, 10)"), "field `qty`: 10.5"),
        (acting("self.buy('ZVZZT', 100, float('nan'))"), "field `price`: nan"),
        (acting("self.buy('ZVZZT', 100, 10, member='MAKE')"), "field `member`"),
        (acting("self.send({'type': 'halt', 'symbol': 'ZVZZT'})"), "a member may not send `halt`"),
        (acting("self.every(0, print)"), "cannot repeat every 0"),
        (acting("self.after(1, self.on_quote)"), "cannot be called with no arguments"),
        (acting("self.after(0, lambda: self.on_quote(quote))"), "time stands still"),
    ],
)
def test_a_bad_strategy(tmp_path, source, words):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(belfry.BelfryError, match=words):
        belfry.simulate(tmp_path / "mine.py", replay=lobster(tmp_path, (0, ADD, 1, 100), (9, ADD, 2, 100)))


def test_one_of_several_strategies_is_chosen_and_a_misspelled_hook_is_pointed_out(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(f"{HEAD}    def on_quotes(self, q): pass\nclass Other(belfry.Strategy): pass")
    result = belfry.simulate(f"{tmp_path}/mine.py:Mine", replay=lobster(tmp_path, (0, ADD, 1, 100)))
    assert type(result.strategy).__name__ == "Mine"
    assert "Mine.on_quotes is not one of Belfry's hooks; did you mean on_quote?" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[market", "m.toml: .*line 1|m.toml: .*end of document"),
        ("[market]\nprice =\xa05", r"line 2.*price =.xa05"),
        ("# nothing", "has no settings"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("[market]\nprise = 5", "`market.prise` is not a setting; did you mean `price`"),
        ("[market]\nprice = nan", "`market.price` cannot be 'NaN'"),
        ("[market]\ntick = 0.005", "whole cents"),
        ("[market]\ndate = 2016-07-04", "not a trading day"),
        ("[market]\nuntil = 'noon'", "`market.until`"),
        ("[market]\nvenues = ['NYSE']", "`market.venues`"),
        ("[[traders]]\nkind = 'noise'", "`traders` must be a table"),
        ("[traders.nois]", "did you mean `noise`"),
        ("[traders.noise]\ncount = -1", "`traders.noise.count` cannot be '-1'"),
        ("[traders.noise]\nlatency = 5", "`traders.noise.latency`: '5' is not a length of time"),
        ("[traders.strategy]", "missing required field `file`"),
        ("[away.BZX]", "not one of Belfry's venues"),
        ("[venues.BZX]\nremove_fee = 0", "go in the file for --config"),
    ],
)
def test_a_bad_market_file(tmp_path, text, words):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(belfry.BelfryError, match=words):
        belfry.simulate(market=tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"latency": "1"}, "--latency: '1' is not a length of time"),
        ({"latency": "-1ms"}, "--latency"),
        ({"until": "09:00"}, "must be after the start"),
        ({"until": "25:00"}, "--until"),
        ({"settings": {"tick": 1}}, "--set takes"),
        ({"settings": {"venues.BZX.remove_fe": 1}}, "did you mean `remove_fee`"),
        ({"settings": {"strategy.size": 1}}, "needs a --strategy"),
        ({"replay": "x", "settings": {"market.tick": 1}}, "--replay takes no --market"),
        ({"replay": "missing.csv"}, "missing.csv: No such file"),
        ({"report": "."}, "--report takes a file"),
    ],
)
def test_a_bad_flag(flags, words):
    with pytest.raises(belfry.BelfryError, match=words):
        belfry.simulate(**flags)


def test_an_exchanges_log_is_never_replaced(tmp_path):
    (tmp_path / "log.sqlite").write_text("precious")
    with pytest.raises(belfry.BelfryError, match="holds an exchange"):
        belfry.simulate(data=tmp_path)
    assert (tmp_path / "log.sqlite").read_text() == "precious"
