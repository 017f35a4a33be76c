"""`helm test`, given the sequencer's URL and then each marketdata shard's. It enters no order."""

import asyncio
import os
import ssl
import sys

import asyncpg
import httpx

PATIENCE_S = 60


class NotYet(Exception):
    pass


async def positions() -> dict[int, int]:
    """By partition, how far marketdata has written."""
    postgres = await asyncpg.connect(os.environ["BELFRY_POSTGRES"].strip(), timeout=10)
    try:
        return {row[0]: row[1] for row in await postgres.fetch("SELECT partition, answer FROM belfry_positions")}
    finally:
        await postgres.close()


async def check(http: httpx.AsyncClient, sequencer: str, *shards: str) -> list[str]:
    has_postgres = os.environ["BELFRY_POSTGRES"].strip() != "none"
    before = await positions() if has_postgres else {}
    operator = {"Authorization": f"Bearer {os.environ['BELFRY_OPERATOR_TOKEN'].strip()}"}
    (await http.post(f"{sequencer}/v1/commands", json={"type": "clock"}, headers=operator)).raise_for_status()
    shown = ["The operator's command went through a sequencer, Kafka and every partition's matcher."]
    for shard in shards:
        (await http.get(f"{shard}/readyz")).raise_for_status()
        shown.append(f"{shard} is ready.")
    if has_postgres:
        await asyncio.sleep(2)
        after, partitions = await positions(), range(int(os.environ["BELFRY_EXCHANGE__PARTITIONS"]))
        if stuck := [each for each in partitions if after.get(each, 0) <= before.get(each, 0)]:
            raise NotYet(f"marketdata is not writing partitions {stuck} to Postgres; its log says why")
        shown.append("Marketdata is writing every partition to Postgres.")
    return shown


async def main() -> str | None:
    # Only the sequencer's Service has to be named in the certificate.
    tls = ssl.create_default_context(cafile=os.environ.get("BELFRY_CA"))
    tls.check_hostname = False
    tls.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    now = asyncio.get_running_loop().time
    give_up = now() + PATIENCE_S
    async with httpx.AsyncClient(verify=tls, timeout=10, trust_env=False) as http:
        # It tries again, since a network policy takes a moment to admit a new pod.
        while now() < give_up:
            try:
                print(*await check(http, *sys.argv[1:]), sep="\n")
                return None
            except httpx.HTTPStatusError as error:
                problem = f"{error.request.url} answered {error.response.status_code}: {error.response.text}"
            except httpx.TransportError as error:
                problem = f"{error.request.url} cannot be reached: {error!r}"
            except (OSError, asyncpg.PostgresError) as error:
                problem = f"Postgres cannot be read: {error!r}"
            except NotYet as error:
                problem = str(error)
            await asyncio.sleep(1)
    return problem


sys.exit(asyncio.run(main()))
