"""Configuration from the environment, probes, metrics, logs, and a broker that wants SASL over TLS."""

import signal
from contextlib import suppress
from secrets import token_hex
from types import SimpleNamespace

import httpx
import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from belfry_runtime import health
from belfry_runtime.log.sqlite import SqliteLog
from belfry_runtime.snapshots.shelf import Place
from tests.servers import local_kafka
from tests.support import BELFRY, CLOCK, ROOT, Process, belfry, eventually, free_port, json_lines, order, query

EXAMPLE = ROOT / "docs/examples/belfry.toml"


def test_the_example_configuration_is_sound_and_overrides_are_named_without_their_values(monkeypatch):
    monkeypatch.setenv("BELFRY_ROUTER__CENTERS__NYSE__ADDRESS", "127.0.0.1:9101")
    monkeypatch.setenv("BELFRY_MEMBERS__CCCC__RETAIL_MEMBER", "true")
    monkeypatch.setenv("BELFRY_EXCHANGE__NAME", "2016")
    said = belfry("config", "check", EXAMPLE).stdout.decode()
    assert "is sound: 3 members, 1 instruments, 1 centers" in said
    assert "BELFRY_ROUTER__CENTERS__NYSE__ADDRESS overrides it" in said
    assert "9101" not in said


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("BELFRY_ROUTER__TIMEOUT", "5", "`router.timeout` is not a setting; did you mean `timeout_s`?"),
        ("BELFRY_SNAPSHOTS__EVERY_MB", "0", "`snapshots.every_mb`"),
        ("BELFRY_ROUTER__CENTERS__NYSE__ADRESS", "a:1", "`router.centers.NYSE.adress` is not a setting"),
        ("BELFRY_ROUTER__TIMEOUT_S__MORE", "5", "is not inside a table"),
        ("BELFRY_TLS__CERTIFICATE", "a.pem", "`key`"),
        ("BELFRY_KAFKA__USERNAME", "belfry", "needs a password in BELFRY_KAFKA_PASSWORD"),
        ("BELFRY_MARKETDATA__PASSWORD_VARIABLE", "UNSET", "set UNSET"),
        ("BELFRY_INSTRUMENTS__ZVZZT__PREV_CLOSE", "-1", "instrument ZVZZT was refused"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, variable, value, message):
    monkeypatch.setenv(variable, value)
    done = belfry("config", "check", "--config", EXAMPLE, check=False)
    assert done.returncode == 2
    assert message in done.stderr.decode()


def test_setup_creates_the_exchange_and_its_tables_once(kafka, postgres, monkeypatch):
    monkeypatch.setenv("BELFRY_EXCHANGE__NAME", f"test-{token_hex(4)}")
    first = belfry("setup", "--kafka", kafka, "--postgres", postgres, "--partitions", 3).stdout
    assert b"has 3 partitions" in first
    assert belfry("setup", "--kafka", kafka, "--postgres", postgres).stdout == first
    assert query(postgres, "SELECT count(*) FROM trades") == [(0,)]


def ask(port, path):
    with suppress(httpx.TransportError):
        return httpx.get(f"http://127.0.0.1:{port}{path}", trust_env=False)
    return httpx.Response(599)


def test_metrics_logs_and_a_clean_stop(start, monkeypatch):
    monkeypatch.setenv("BELFRY_LOG_LEVEL", "debug")
    port = free_port()
    exchange = start("--clock", CLOCK, "--health-port", port)
    eventually(lambda: ask(port, "/readyz").is_success)
    resting = order("s", "sell", 100, "10.00", venue="EDGX", member="BBBB")
    exchange.post([resting, order("b", "buy", 100, "10.00", handling="route"), order("none", "buy", 0, "10.00")])
    wanted = ['belfry_credit_used_ratio{member="AAAA"} 2e-05', "belfry_trades_total 1.0", 'rule="11.9"} 1.0']
    eventually(lambda: all(each in ask(port, "/metrics").text for each in wanted), lambda: ask(port, "/metrics").text)
    assert "AAAA" not in exchange.request("GET", "/metrics").text

    exchange.popen.send_signal(signal.SIGTERM)
    assert exchange.popen.wait(60) == 0
    lines = json_lines("\n".join(line for line in exchange.said().splitlines() if line.startswith("{")))
    assert [line["partition"] for line in lines if line.get("id") == "b" and "offset" in line][:1] == [0]
    taken = sorted(line["service"] for line in lines if line["event"] == "snapshot_taken")
    # A sequencer has nothing to keep until it has had a FIX session.
    assert taken == ["marketdata", *["matcher"] * 4, "router"]
    exchange.start()
    eventually(lambda: exchange.said().count("snapshot_restored") == 6)
    assert len(exchange.request("GET", "/v1/fills", "AAAA").json()) == 1


def test_a_matcher_finds_its_partitions_from_its_ordinal(tmp_path, monkeypatch):
    belfry("setup", "--data", tmp_path)
    monkeypatch.setenv("BELFRY_ORDINAL", "venue-matcher-3")
    port = free_port()
    matcher = Process(tmp_path / "log.txt", BELFRY, "matcher", "--data", tmp_path, "--count", 2, "--health-port", port)
    try:
        matcher.wait_until(lambda: ask(port, "/readyz").is_success)
        started = [line["partition"] for line in json_lines(matcher.said()) if line["event"] == "matcher_started"]
        assert sorted(started) == [1, 3]
    finally:
        matcher.kill()


def test_a_broker_that_requires_sasl_over_tls(tmp_path, start, monkeypatch):
    authority, port, inner, controller = trustme.CA(), free_port(), free_port(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    issued = authority.issue_cert("127.0.0.1")
    key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
    pkcs8 = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (tmp_path / "broker.pem").write_bytes(pkcs8 + issued.cert_chain_pems[0].bytes())
    settings = {
        "listeners": f"OUTER://127.0.0.1:{port},INNER://127.0.0.1:{inner},CONTROLLER://127.0.0.1:{controller}",
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
        "listener.security.protocol.map": "OUTER:SASL_SSL,INNER:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "inter.broker.listener.name": "INNER",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.outer.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": tmp_path / "broker.pem",
    }
    password = token_hex(16)
    for name, value in {"_PASSWORD": password, "__TLS": "true", "__USERNAME": "belfry"}.items():
        monkeypatch.setenv(f"BELFRY_KAFKA{name}", value)
    flags = [f"--set={name}={value}" for name, value in settings.items()]
    with local_kafka(tmp_path, port, "--scram-user", "belfry", *flags) as hosts:
        assert b"does not vouch for" in belfry("setup", "--kafka", hosts, check=False).stderr
        monkeypatch.setenv("BELFRY_KAFKA__CA", str(tmp_path / "ca.pem"))
        exchange = start("--kafka", hosts, "--clock", CLOCK, "--partitions", 1)
        events = exchange.post([order(side, side, 100, "10.00") for side in ("buy", "sell")]).json()
        assert eventually(lambda: exchange.sql("SELECT exec_id FROM trades")) == [(events[-1]["exec_id"],)]
        assert exchange.stop() == 0
        assert password not in exchange.said()
        monkeypatch.setenv("BELFRY_KAFKA_PASSWORD", "wrong")
        assert b"refused `kafka.username` or its password" in belfry("setup", "--kafka", hosts, check=False).stderr


class Reader:
    offset = -1

    def is_started(self):
        return True

    def places(self):
        return [Place("topic", 0, self.offset)]

    def measure(self):
        pass


async def test_ready_means_caught_up(tmp_path, monkeypatch):
    log, reader, now = SqliteLog(tmp_path / "log.sqlite"), Reader(), [100.0]
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: now[0]))
    watch = health.Watch(log, "reader", reader)

    async def after(seconds, read):
        now[0] += seconds
        reader.offset = read
        await watch._look()
        await log.append("topic", 0, b"more")
        return watch.trouble()

    await log.append("topic", 0, b"first")
    assert await after(1, -1) == "the reader is starting or stopping"
    assert await after(1, 1) == ""
    assert await after(5, 1) == ""
    assert await after(10, 1) == "the reader is 13 s behind the log"
    assert await after(1, 4) == ""
    await log.close()
