"""Secrets as files give them."""

import pytest

from belfry.admin.upkeep import check_config
from belfry_marketdata.database import connect
from belfry_router.centers import password_for
from belfry_runtime.config import Center, KafkaConfig
from belfry_runtime.errors import BadInput
from belfry_runtime.log.kafka_security import client_options
from tests.services.sequencer.ports.peers import boe_port
from tests.support import CLOCK, belfry, eventually, order

TOKEN = "sixteen-characters-or-more"
CONFIG = """
[marketdata]
password_variable = "TEST_FEED"
[ports.one]
member = "AAAA"
sub_id = "0001"
protocol = "boe"
password_variable = "TEST_PORT"
[router.centers.NYSE]
address = "127.0.0.1:1"
password_variable = "TEST_CENTER"
[kafka]
username = "belfry"
"""
VARIABLES = [
    "BELFRY_OPERATOR_TOKEN",
    "BELFRY_ROUTER_TOKEN",
    "BELFRY_KAFKA_PASSWORD",
    "TEST_FEED",
    "TEST_PORT",
    "TEST_CENTER",
]


def from_notepad(secret):
    return f"\ufeff{secret}\r\n"


def test_an_exchange_whose_secrets_all_came_from_files(start, tmp_path, postgres, monkeypatch):
    (tmp_path / "belfry.toml").write_text(CONFIG.partition("[router")[0])
    secrets = {"BELFRY_OPERATOR_TOKEN": TOKEN, "BELFRY_TOKEN": TOKEN, "BELFRY_POSTGRES": postgres}
    secrets |= {"TEST_FEED": "ten-chars!", "BELFRY_FEED_PASSWORD": "ten-chars!", "TEST_PORT": "ten-chars?"}
    for variable, secret in secrets.items():
        monkeypatch.setenv(variable, from_notepad(secret))
    exchange = start("--clock", CLOCK, "--config", tmp_path / "belfry.toml", "--partitions", 1)
    assert exchange.post(order("s", "sell", 100, "10.00", member="BBBB"), token=TOKEN).is_success
    with boe_port(exchange, {"sub_id": "0001", "user": "AAAA", "password": "ten-chars?"}) as boe:
        assert boe.order("b", "1", 100, 100_000, "ZVZZT")["type"] == "OrderAcknowledgment"
    eventually(lambda: exchange.sql("SELECT FROM trades"))
    assert exchange.request("GET", "/v1/market/channels", token="ten-chars!").is_success
    assert exchange.request("GET", "/v1/market/channels", token="wrong").status_code == 401
    sent = belfry("send", "-", "--url", exchange.endpoints["http"], stdin=b'{"type": "book", "symbol": "ZVZZT"}\n')
    assert b'"bids"' in sent.stdout


@pytest.mark.parametrize("form", ["{}\n", "{}\r\n", "\ufeff{}", "\ufeff{}\r\n\r\n"])
async def test_the_passwords_that_belfry_sends(form, tmp_path, postgres, monkeypatch):
    for variable in ("BELFRY_KAFKA_PASSWORD", "TEST_CENTER"):
        monkeypatch.setenv(variable, form.format("its spaces count "))
    assert client_options(KafkaConfig(username="belfry"))["sasl_plain_password"] == "its spaces count "
    assert password_for("NYSE", Center(address="a:1", password_variable="TEST_CENTER")) == "its spaces count "
    (tmp_path / "dsn").write_bytes(form.format(postgres).encode())
    async with connect(f"file:{tmp_path / 'dsn'}") as connection:
        assert await connection.fetchval("SELECT 1") == 1


@pytest.mark.parametrize("variable", VARIABLES)
@pytest.mark.parametrize(
    ("secret", "said"),
    [("\n", "is blank"), ("two\nlines", "must be one line"), ("\udcff\udcfes", "how its file was saved")],
)
def test_one_that_can_never_work_is_refused_by_name(variable, secret, said, tmp_path, monkeypatch):
    (tmp_path / "belfry.toml").write_text(CONFIG)
    for each in VARIABLES:
        monkeypatch.setenv(each, secret if each == variable else "sound")
    with pytest.raises(BadInput, match=f"{variable} .*{said}"):
        check_config(tmp_path / "belfry.toml")
