"""Emergency controls while a partition is stalled, and a file that does not undo what came after it."""

import signal

from belfry_schemas.commands import Member
from belfry_schemas.records import MAX_PAYLOAD_BYTES, encoder
from belfry_sequencer.proposal import in_records
from tests.support import belfry, json_lines, order
from tests.system.separate import SYMBOLS, Separate


def test_a_control_takes_effect_where_it_can_and_says_where(tmp_path):
    with Separate(tmp_path, "[access]\ncommands_per_second = 2\n") as site:
        door = site.sequencer()
        stalled, _ = [site.matcher("--index", index, "--count", 2) for index in range(2)]
        door.ready().post([order("a", "buy", 100, "10", symbol=each) for each in SYMBOLS], "AAAA")
        stalled.popen.send_signal(signal.SIGSTOP)
        killed = door.request("POST", "/v1/commands", "AAAA", json=[{"type": "kill_switch", "member": "AAAA"}] * 3)
        assert (killed.status_code, killed.headers["Belfry-Applied"], killed.headers["Belfry-Pending"]) == (
            200,
            "1",
            "0",
        )
        assert [(each["type"], each["symbol"]) for each in killed.json()] == [("cancelled", SYMBOLS[1])]
        assert (
            door.request("POST", "/v1/commands", json=order("b", "buy", 1, "1", symbol=SYMBOLS[0])).status_code == 503
        )
        for control in (
            {"type": "mass_cancel", "member": "BBBB"},
            {"type": "risk_limits", "member": "BBBB", "suspended": True},
            {"type": "index_value", "value": "2000", "prev_close": "2000"},
            {"type": "systems_issue", "reason": "a test"},
            {"type": "self_help", "center": "NYSE"},
        ):
            assert door.request("POST", "/v1/commands", json=control).headers["Belfry-Pending"] == "0"
        stalled.popen.send_signal(signal.SIGCONT)
        door.ready()
        assert door.get("orders") == []
        assert "kill switch" in door.post(order("c", "buy", 1, "1", symbol=SYMBOLS[0]))[0]["reason"]


def test_two_files_do_not_take_turns_and_a_changed_line_leaves_the_operators_limit_alone(tmp_path):
    limits = "[router.members.AAAA]\ncredit_limit = 1000\nmax_qty = "
    with Separate(tmp_path, f"{limits}10\n") as site:
        site.matcher()
        old = site.sequencer().ready()
        old.post([{"type": "risk_limits", "member": "AAAA", "credit_limit": 5}, order("a", "buy", 1, "1")])
        site.config.write_text(site.config.read_text().replace("max_qty = 10", "max_qty = 20"))
        site.sequencer().ready()
        # A move of the clock is one of the moments at which a sequencer sends what it thinks is missing.
        old.post({"type": "clock", "at": "11:00:00"})
        events = json_lines(belfry("replay", "--data", site.data, "--config", site.config).stdout)
    changes = [each["limits"] for each in events if each["type"] == "risk_limits_set"]
    assert [(each.get("credit_limit"), each.get("max_qty")) for each in changes] == [(1000, 10), (5, None), (None, 20)]


def fee_at(door):
    events = door.post([order("a", "buy", 1000, "10"), order("b", "sell", 1000, "10")])
    return next((float(each["sell_fee"]), float(each["buy_fee"])) for each in events if each["type"] == "trade")


def test_an_older_sequencer_leaves_a_newer_file_alone_until_setup_says_to_go_back(tmp_path):
    with Separate(tmp_path, "[venues.BZX]\nremove_fee = 0.001\n") as site:
        site.matcher()
        old = site.config.read_text()
        first = site.sequencer().ready()
        first.post({"type": "venue", "venue": "BZX", "add_rebate": "0.0005", "partial": True})
        site.config.write_text(old.replace("0.001", "0.002"))
        site.sequencer().ready()
        assert fee_at(first) == (2.0, -0.5)
        site.config.write_text(old)
        restarted = site.sequencer().ready()
        assert fee_at(restarted) == (2.0, -0.5)
        assert f"belfry config apply {site.config}" in restarted.output.read_text()
        assert b"will go back" in belfry("setup", "--data", site.data, "--config", site.config).stdout
        restarted.wait_until(lambda: fee_at(restarted) == (1.0, -0.5))


def test_a_large_configuration_is_recorded_in_pieces():
    makers = [Member(f"M{n}", market_maker=[f"S{each:05}" for each in range(8000)]) for n in range(20)]
    runs = list(in_records(makers))
    assert [each for run in runs for each in run] == makers
    assert max(len(encoder.encode(run)) for run in runs) < MAX_PAYLOAD_BYTES + 1000


def test_a_file_is_compared_tried_whole_and_applied(tmp_path):
    with Separate(tmp_path, "[venues.BZX]\nremove_fee = 0.001\n") as site:
        site.matcher()
        door = site.sequencer("--around-the-clock").ready()
        where = "--url", door.endpoints["http"], "--token", door.token("operator")
        changed, bad = tmp_path / "changed.toml", tmp_path / "bad.toml"
        changed.write_text(site.config.read_text().replace("0.001", "0.002"))
        bad.write_text(site.config.read_text().replace("0.001", "0.003") + '[router.tables]\nNOPE = ["ARCA"]\n')
        refused = belfry("config", "apply", bad, *where, check=False)
        assert refused.returncode != 0
        assert b"a routing table is one of" in refused.stderr
        change = b'venue BZX remove_fee: "0.001" -> "0.002"\n'
        for verb in ("diff", "apply"):
            assert belfry("config", verb, changed, *where).stdout.startswith(
                change + (b"Diff" if verb == "diff" else b"Changes applied: 1")
            )
        assert b"from the last file: 0" in belfry("config", "diff", changed, *where).stdout
        events = door.post([order("a", "buy", 1000, "10"), order("b", "sell", 1000, "10")])
        assert [float(each["sell_fee"]) for each in events if each["type"] == "trade"] == [2.0]
        assert door.request("PUT", "/v1/configuration", "AAAA", json=[]).status_code == 403
        assert door.request("PUT", "/v1/configuration", json=[order("c", "buy", 1, "1")]).status_code == 400
