"""The four services as separate processes, on real Kafka and Postgres."""

from secrets import token_hex

import asyncpg

from tests.support import BELFRY, CLOCK, Process, free_port, query


class Cluster:
    def __init__(self, folder, kafka, postgres, config=""):
        self.data = folder / "data"
        self.postgres = postgres
        file = folder / "belfry.toml"
        file.write_text(f'[exchange]\nname = "test-{token_hex(4)}"\npartitions = 4\n{config}')
        self.log = ["--kafka", kafka, "--config", file]
        flags = {
            "sequencer": [
                "sequencer",
                "--data",
                self.data,
                "--clock",
                CLOCK,
                "--http-port",
                free_port(),
                "--fix-port",
                free_port(),
            ],
            "matcher-0": ["matcher", "--index", 0, "--count", 2],
            "matcher-1": ["matcher", "--index", 1, "--count", 2],
            "router": ["router", "--data", self.data],
            "marketdata": ["marketdata", "--postgres", postgres, "--http-port", 0, "--feed-port", 0, "--pitch-port", 0],
        }
        self.services = {
            name: Process(folder / f"{name}.log", BELFRY, *each, *self.log) for name, each in flags.items()
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for service in self.services.values():
            service.kill()

    def wait_until(self, look):
        def all_alive_and_true():
            for service in self.services.values():
                assert service.popen.poll() is None, service.said()[-3000:]
            return look()

        return self.services["sequencer"].wait_until(all_alive_and_true)

    def sql(self, sql):
        try:
            return query(self.postgres, sql)
        except asyncpg.UndefinedTableError:
            return []
