"""Whatever Postgres does, the feeds go on, and its rows end up as the log has them."""

import asyncio
import json
import signal
from contextlib import suppress
from secrets import token_hex
from urllib.parse import quote, urlsplit

import httpx
import pytest
from structlog.testing import capture_logs

from belfry_marketdata import projection
from belfry_marketdata.database import connect
from belfry_runtime import metrics
from belfry_runtime.charter import found_exchange
from belfry_runtime.errors import BadInput, Fatal
from belfry_runtime.log import open_log
from belfry_schemas.times import DEFAULT_START_NS
from tests.services.marketdata.storing import Site, client_of, sizes, sql, until
from tests.support import BELFRY, Process, free_port


@pytest.fixture
async def site(tmp_path, monkeypatch):
    monkeypatch.setattr(projection, "_RETRY_S", 0.02)
    log = await open_log(None, tmp_path, "belfry")
    yield Site(tmp_path, log, await found_exchange(log, 1, DEFAULT_START_NS))
    await log.close()


async def test_a_rotated_password_is_read_again_and_never_logged(site, postgres, tmp_path):
    role, old, new, secret = f"writer_{token_hex(4)}", token_hex(8), token_hex(8), tmp_path / "dsn"
    await sql(postgres, f"CREATE ROLE {role} LOGIN PASSWORD '{old}'")
    await sql(postgres, f"GRANT ALL ON SCHEMA public TO {role}")
    where = postgres.rpartition("@")[2]
    secret.write_text(f"postgresql://{role}:{old}@{where}\n")
    await site.trade(1)
    with capture_logs() as said:
        async with site.serving(f"file:{secret}") as market, client_of(market) as client:
            await site.is_stored(market)
            await sql(postgres, f"ALTER ROLE {role} PASSWORD '{new}'")
            await sql(
                postgres, f"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE usename = '{role}'"
            )
            await site.trade(2, 3)
            await until(lambda: "password authentication failed" in market.projection.trouble)
            await site.is_live(market)
            market.measure()
            assert b'belfry_postgres_lag_answers{partition="0"} 2.0' in metrics.exposition(False)
            assert (await client.get("/quotes/ZVZZT")).json()["volume"] == 6
            assert (await client.get("/trades/ZVZZT")).status_code == 503

            secret.write_text(f"postgresql://{role}:{new}")
            await until(lambda: "must look like" in market.projection.trouble)
            secret.unlink()
            await until(lambda: "cannot read" in market.projection.trouble)
            secret.write_text(f"postgresql://{role}:{new}@{where}")
            await site.is_stored(market)
            assert [row["qty"] for row in (await client.get("/trades/ZVZZT")).json()] == [1, 2, 3]
    assert {"waiting_for_postgres", "postgres_caught_up"} <= {line["event"] for line in said}
    assert old not in str(said)
    assert new not in str(said)


@pytest.mark.parametrize(
    ("fault", "error"),
    [("BEGIN; LOCK trades", "LockNotAvailable"), ("ALTER TABLE trades RENAME TO elsewhere", "UndefinedTable")],
)
async def test_any_error_is_outlasted(site, postgres, fault, error):
    await sql(postgres, f"ALTER DATABASE {postgres.rpartition('/')[2]} SET lock_timeout = '50ms'")
    async with site.serving(postgres) as market, connect(postgres) as other:
        await site.trade(1)
        await site.is_stored(market)
        await other.execute(f"SET lock_timeout = 0; {fault}")
        await site.trade(2)
        await until(lambda: error in market.projection.trouble)
        await site.trade(3)
        await site.is_live(market)
        await other.execute("ROLLBACK; ALTER TABLE IF EXISTS elsewhere RENAME TO trades")
        await site.is_stored(market)
        assert (await sizes(postgres), market.projection.trouble) == ([1, 2, 3], "")


async def test_a_flag_that_is_no_dsn_stops_the_start(site):
    with pytest.raises(BadInput, match="must look like"):
        await site.market("mysql://127.0.0.1").projection.run()


async def test_an_open_read_holds_up_no_start_no_new_day_and_no_rebuild(site, postgres):
    await site.trade(1)
    await site.store(postgres)
    async with connect(postgres) as dump:
        await dump.execute(
            "BEGIN; LOCK belfry_migrations, belfry_positions, trades, bars, order_audit IN ACCESS SHARE MODE"
        )
        site.next_day()
        await site.trade(2)
        await site.store(postgres)
        assert await sql(postgres, "SELECT qty FROM trades_20160602") == [(2,)]
        await site.market(postgres).rebuild()
        assert await sizes(postgres) == [1, 2]


@pytest.mark.parametrize("since", [(), (7, 3, 4)], ids=["shorter", "diverged"])
async def test_a_restored_log_is_refused_until_a_rebuild(site, postgres, since):
    await site.trade(1, 2, 3)
    await site.store(postgres)
    site.restore(1)
    await site.trade(*since)
    async with site.serving(postgres) as market, client_of(market) as client:
        refused = await client.get("/trades/ZVZZT")
        assert refused.status_code == 503
        assert "another history" in refused.text
        assert "belfry rebuild" in refused.text
        assert (await client.get("/quotes/ZVZZT")).json()["volume"] == 1 + sum(since)
        assert (await sizes(postgres), market.projection.lag()) == ([1, 2, 3], [site.n])
        await site.market(postgres).rebuild()
        await site.trade(9)
        await site.is_stored(market)
    assert await sizes(postgres) == [1, *since, 9]


async def test_the_same_history_in_other_records_is_accepted(site, postgres):
    await site.trade(1, 2, 3)
    await site.store(postgres)
    site.restore(1)
    await site.append(site.answer(2), site.answer(3), site.answer(4))
    await site.store(postgres)
    assert await sizes(postgres) == [1, 2, 3, 4]


async def test_the_release_may_write_between_two_runs(site, postgres):
    await site.trade(1)
    await site.store(postgres)
    await site.trade(2, 3)
    await sql(postgres, "UPDATE belfry_positions SET answer = 2, record = 1")
    await site.store(postgres)
    assert await sizes(postgres) == [1, 3]
    # It stops at a migration that it does not know.
    assert await sql(postgres, "SELECT name FROM belfry_migrations") == [("0001_market.sql",)]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("UPDATE belfry_positions SET exchange_id = 'other'", "another exchange's"),
        ("INSERT INTO belfry_migrations VALUES ('9999_later.sql')", "a later release"),
    ],
)
async def test_a_store_that_is_not_ours_is_left_alone(site, postgres, change, said):
    await site.trade(1)
    await site.store(postgres)
    await sql(postgres, change)
    await site.trade(2)
    async with site.serving(postgres) as market:
        await until(lambda: said in market.projection.refusal)
    assert await sizes(postgres) == [1]


async def test_a_new_postgres_starts_after_the_expired_events(site, postgres):
    await site.trade(1, 2, 3)
    async with site.serving("none"):
        pass
    await site.trade(4)
    site.expire(before=3)
    await site.store(postgres)
    await site.trade(5)
    await site.store(postgres)
    assert await sizes(postgres) == [4, 5]
    assert await sql(postgres, "SELECT whole_from, volume FROM belfry_positions, bats_one_summary") == [(4, 15)]
    with pytest.raises(Fatal, match="nothing was changed"):
        await site.market(postgres).rebuild()
    assert await sizes(postgres) == [4, 5]


async def test_a_gap_is_left_only_when_the_operator_accepts_it(site, postgres):
    await site.trade(1)
    await site.store(postgres)
    await site.trade(2, 3)
    async with site.serving("none"):
        pass
    site.expire(before=2)
    async with site.serving(postgres) as market:
        await until(lambda: "have expired" in market.projection.refusal)
        await sql(postgres, market.projection.refusal.split("`")[1])
        await site.is_stored(market)
    assert await sizes(postgres) == [1, 3]
    assert await sql(postgres, "SELECT whole_from FROM belfry_positions") == [(3,)]


async def test_every_route_takes_any_symbol(site, postgres):
    symbols = ["BRK/B", "A//B /", "/", "A%2F?#+"]
    for qty, symbol in enumerate([*symbols, ".."], 1):
        await site.trade(qty, symbol=symbol)
    async with site.serving(postgres) as market, client_of(market) as client:
        await site.is_stored(market)
        ways = [(qty, each, "/" + quote(each, safe="")) for qty, each in enumerate(symbols, 1)]
        for qty, symbol, way in [*ways, (1, "BRK/B", "/brk/b/"), (5, "..", "?symbol=..")]:
            quoted, depth, [trade], [bar] = [
                (await client.get(f"/{route}{way}")).raise_for_status().json()
                for route in ("quotes", "depth", "trades", "bars")
            ]
            assert (quoted["symbol"], depth["symbol"], trade["qty"], bar["volume"]) == (symbol, symbol, qty, qty)
        assert [(await client.get(path)).status_code for path in ("/quotes", "/quotes/BRK")] == [404, 404]


@pytest.mark.parametrize("word", [b"pg_advisory_xact_lock", b"COPY"])
async def test_it_stops_while_postgres_is_frozen(site, postgres, word):
    server, frozen, writers = urlsplit(postgres), asyncio.Event(), []

    async def relay(reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                if word in data:
                    frozen.set()
                if not frozen.is_set():
                    writer.write(data)

    async def accept(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(server.hostname, server.port)
        writers.extend([writer, far_writer])
        await asyncio.gather(relay(reader, far_writer), relay(far_reader, writer))

    await site.trade(1)
    proxy = await asyncio.start_server(accept, "127.0.0.1", 0)
    try:
        dsn = postgres.replace(f":{server.port}/", f":{proxy.sockets[0].getsockname()[1]}/")
        async with site.serving(f"{dsn}?sslmode=disable") as market:
            await frozen.wait()
            market.task.cancel()
            # Well under the minute after which a statement times out by itself.
            await asyncio.wait([market.task], timeout=40)
            assert market.task.cancelled()
            market.task = asyncio.Future()
    finally:
        proxy.close()
        for writer in writers:
            writer.close()


async def test_the_service_needs_no_postgres_to_be_ready_and_ends_on_sigterm(site, tmp_path):
    await site.trade(3)
    port, ports = free_port(), ("--http-port", 0, "--feed-port", 0, "--pitch-port", 0)
    flags = ("--data", tmp_path, "--postgres", "none", "--health-port", port, *ports)

    def ask(url):
        with suppress(httpx.TransportError):
            return httpx.get(url, trust_env=False, verify=False, timeout=60)

    process = Process(tmp_path / "said.txt", BELFRY, "marketdata", *flags)
    try:
        process.wait_until(lambda: (answer := ask(f"http://127.0.0.1:{port}/readyz")) and answer.is_success)
        market = json.loads((tmp_path / "endpoints.json").read_text())["market_http"] + "/v1/market"
        assert ask(f"{market}/quotes/ZVZZT").json()["volume"] == 3
        assert ask(f"{market}/trades/ZVZZT").status_code == 501
        assert not (tmp_path / "postgres").exists()
        process.popen.send_signal(signal.SIGTERM)
        assert process.popen.wait(60) == 0
    finally:
        process.kill()
