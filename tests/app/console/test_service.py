"""`belfry console`, beside separate services on Kafka."""

import re
from contextlib import ExitStack
from secrets import token_hex

import httpx

from tests.support import BELFRY, CLOCK, Process, belfry, eventually, free_port, order


def test_the_console_follows_kafka_and_passes_orders_and_tasks_to_the_sequencer(kafka, tmp_path, monkeypatch):
    token, port, health = token_hex(16), free_port(), free_port()
    (tmp_path / "belfry.toml").write_text(f'[exchange]\nname = "console{token_hex(4)}"\npartitions = 1\n')
    settings = {
        "KAFKA": kafka,
        "CONFIG": tmp_path / "belfry.toml",
        "OPERATOR_TOKEN": token,
        "ROUTER_TOKEN": token_hex(16),
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"BELFRY_{name}", str(value))
    with ExitStack() as stack:

        def run(name, *flags):
            process = Process(tmp_path / f"{name}.log", BELFRY, name, *flags)
            stack.callback(process.kill)
            return process

        sequencer = run("sequencer", "--http-port", port, "--fix-port", 0, "--clock", CLOCK)
        matcher, console = run("matcher"), run("console", "--url", f"http://127.0.0.1:{port}", "--health-port", health)
        url = console.wait_until(lambda: re.search(r"console is at (\S+)\.", console.said()))[1]
        http = stack.enter_context(httpx.Client(base_url=url, trust_env=False, verify=False, timeout=60))
        http.headers["Authorization"] = f"Bearer {token}"

        def view(**more):
            return http.get("/console/view", params={"symbol": "BRK/B", "member": "AAAA"}, **more).json()

        def trouble(name):
            return next((each["trouble"] for each in view().get("services", ()) if each["name"] == name), None)

        sequencer.wait_until(lambda: "sequencer_listening" in sequencer.said())
        console.wait_until(lambda: view().get("role") and http.get(f"http://127.0.0.1:{port}/readyz").is_success)
        orders = [order("a", "sell", 300, "140.05", symbol="BRK/B"), order("b", "buy", 100, "140.05", symbol="BRK/B")]
        assert "trade" in [each["type"] for each in http.post("/v1/commands", json=orders).json()]
        seen = eventually(lambda: (found := view())["fills"] and found)
        assert [(each["price"], each["venues"]) for each in seen["asks"]] == [("140.05", {"BZX": 200})]
        assert [(each["id"], each["qty"]) for each in seen["orders"]] == [("a", 200)]
        [trade] = http.get("/console/trades", params={"symbol": "brk/b"}).json()["trades"]
        assert (trade["price"], trade["qty"]) == ("140.05", 100)
        eventually(lambda: http.get(f"http://127.0.0.1:{health}/readyz").is_success)

        member = http.post(f"http://127.0.0.1:{port}/v1/credentials", json={"name": "BBBB"}).json()
        as_member = {"headers": {"Authorization": f"Bearer {member['token']}"}}
        assert eventually(lambda: view(**as_member).get("member")) == "BBBB"
        assert http.post("/v1/commands", json=orders, **as_member).status_code == 403

        halt = {"verb": "halt", "values": {"symbol": "BRK/B"}}
        assert "It has 1 open order" in http.post("/console/tasks", json=halt).json()["question"]
        assert (
            http.post("/console/tasks", json=halt | {"confirmed": True}).json()["parts"][0]["text"]
            == "BRK/B is halted."
        )
        assert "halted" in http.post("/console/tasks", json={"verb": "instruments"}).json()["parts"][0]["rows"][0]
        seen = eventually(lambda: (found := view())["halted"] and found)
        assert http.get("/console/past", params={"symbol": "BRK/B", "seq": seen["seq"]}).json()["halted"]

        matcher.kill()
        http.post("/v1/commands", json={"type": "kill_switch", "member": "AAAA", "on": True})
        eventually(lambda: trouble("matcher") == "no matcher is answering for partitions 0")
        assert view()["orders"] == seen["orders"] != []
        sequencer.kill()
        assert "cannot reach the sequencer" in http.post("/v1/commands", json=orders).json()["detail"]
        eventually(lambda: "cannot reach" in trouble("sequencer"))
        assert view()["asks"] == seen["asks"]
        assert console.stop() == 0
        assert token not in console.said()


def test_it_must_be_told_where_the_sequencer_is():
    done = belfry("console", "--kafka", "127.0.0.1:1", check=False)
    assert (done.returncode, b"--url" in done.stderr) == (2, True)
