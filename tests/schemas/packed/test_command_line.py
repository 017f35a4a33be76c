"""`convert`, `run --output sbe` and `send`, as they are typed."""

import os
import pty
import subprocess

import pytest

from belfry_schemas.packed.structs import pack_all, unpack_all
from belfry_schemas.packed.to_json import to_json
from belfry_schemas.reading import read_json
from tests.support import BELFRY, ROOT, belfry, json_lines

EXAMPLE = ROOT / "docs/examples/orders.jsonl"
PACKED = pack_all([read_json(line) for line in EXAMPLE.read_bytes().splitlines()])
FILES = {
    "orders.jsonl": EXAMPLE.read_text(),
    "orders.csv": "symbol;member;id;side;qty;price\nZVZZT;AAAA;é;Buy;100;10,5\nZVZZT;BBBB;s;sell;50;10\n",
    "pitch.txt": "S36000011AAK27GA0000DTS000100SH    0000619200Y\nS36000012EAK27GA0000DT00005000001AQ00001\n",
    "AAPL_2012-06-21_message.csv": "36000.1,1,7,100,5853300,1\n36000.25,4,7,40,5853300,1\n36001,3,7,60,5853300,1\n",
}


@pytest.mark.parametrize("name", FILES)
def test_a_converted_file_gives_the_same_events(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    events = belfry("run", tmp_path / name).stdout
    assert b'"type":"trade"' in events
    packed = belfry("convert", tmp_path / name, "--to", "sbe").stdout
    assert to_json(belfry("run", "-", "--output", "sbe", stdin=packed).stdout) == events


def test_commands_and_events_convert_both_ways():
    assert json_lines(belfry("convert", "-", "--to", "jsonl", stdin=PACKED).stdout) == json_lines(EXAMPLE.read_bytes())
    packed = belfry("run", "-", "--format", "sbe", "--output", "sbe", stdin=PACKED).stdout
    text = belfry("convert", "-", "--to", "jsonl", stdin=packed).stdout
    assert belfry("convert", "-", "--to", "sbe", stdin=text).stdout == packed
    refused = belfry("run", "-", stdin=packed, check=False)
    assert refused.returncode == 2
    assert refused.stderr.endswith(b"message 1 (`accepted`) is not a command\n")


def test_a_file_that_is_cut_short_is_converted_as_far_as_it_goes():
    done = belfry("convert", "-", "--to", "sbe", stdin=PACKED[:-1], check=False)
    assert (done.returncode, unpack_all(done.stdout)) == (2, unpack_all(PACKED)[:-1])
    assert done.stderr.startswith(b"belfry: standard input: message 4 is cut short")


def test_packed_messages_are_not_written_to_a_terminal():
    ours, terminal = pty.openpty()
    with os.fdopen(ours), os.fdopen(terminal):
        done = subprocess.run([BELFRY, "convert", EXAMPLE, "--to", "sbe"], stdout=terminal, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert b"send them to a file" in done.stderr


def test_send_takes_a_packed_file_as_far_as_it_is_sound(exchange):
    done = belfry("send", "-", "--data", exchange.data, stdin=PACKED + PACKED[:20], check=False)
    assert [each["qty"] for each in json_lines(done.stdout) if each["type"] == "trade"] == [100]
    assert done.returncode == 2
    assert b"message 5 is cut short" in done.stderr
