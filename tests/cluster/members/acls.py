"""Gives Kafka's user `belfry` the rights of deploy/examples/strimzi.yaml, through the listener that needs no logon."""

import asyncio
import sys

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import CreateAclsRequest

TOPIC, PREFIXED, ALLOW = 2, 4, 3
OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "Delete": 6, "Describe": 8, "DescribeConfigs": 10}


async def main(prefix, *operations):
    admin = AIOKafkaAdminClient(bootstrap_servers="belfry-log-kafka-bootstrap:9092")
    await admin.start()
    for name in operations:
        right = CreateAclsRequest(TOPIC, prefix, PREFIXED, "User:belfry", "*", OPERATIONS[name], ALLOW)
        [(error, message)] = (await admin._send_request(right)).creation_responses
        if error:
            sys.exit(message)
    await admin.close()


asyncio.run(main(*sys.argv[1:]))
