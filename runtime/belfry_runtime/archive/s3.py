"""A store in an S3 bucket. boto3 finds the keys, signs each request and retries it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Final

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError

from belfry_runtime.archive.stores import S3, Location, StoreUnavailable

_CLIENT: Final = Config(
    connect_timeout=5,
    read_timeout=20,
    retries={"mode": "standard", "total_max_attempts": 3},
    # Every file is checked by its SHA-256, and many stores lack Amazon's newer checksums.
    request_checksum_calculation="when_required",
    response_checksum_validation="when_required",
)


class Bucket:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._bucket, _, prefix = location.url.removeprefix(S3).partition("/")
        self._prefix = f"{prefix}/" if prefix else ""
        self._client: Any = None

    @contextmanager
    def _using(self) -> Iterator[Any]:
        where = self.location
        try:
            self._client = self._client or boto3.Session().client(
                "s3", endpoint_url=where.endpoint, region_name=where.region, config=_CLIENT
            )
            yield self._client
        except NoCredentialsError:
            self._client = None
            raise StoreUnavailable(f"{where} needs keys: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY") from None
        except (BotoCoreError, ClientError, ValueError) as error:
            # The next call looks for the keys again, in case they have been rotated.
            self._client = None
            raise StoreUnavailable(f"cannot use {where}: {error}") from None

    def put(self, volume: str, name: str, content: bytes) -> None:
        with self._using() as client:
            client.put_object(Bucket=self._bucket, Key=f"{self._prefix}{volume}/{name}", Body=content)

    def get(self, volume: str, name: str) -> bytes | None:
        with self._using() as client, suppress(client.exceptions.NoSuchKey):
            return bytes(client.get_object(Bucket=self._bucket, Key=f"{self._prefix}{volume}/{name}")["Body"].read())
        return None

    def volumes(self) -> list[str]:
        found = self._list("CommonPrefixes", Prefix=self._prefix, Delimiter="/")
        return sorted(each["Prefix"].removeprefix(self._prefix).rstrip("/") for each in found)

    def discard(self, volume: str) -> None:
        with suppress(StoreUnavailable), self._using() as client:
            for each in self._list("Contents", Prefix=f"{self._prefix}{volume}/"):
                client.delete_object(Bucket=self._bucket, Key=each["Key"])

    def _list(self, what: str, **options: str) -> list[dict[str, str]]:
        with self._using() as client:
            pages = client.get_paginator("list_objects_v2").paginate(Bucket=self._bucket, **options)
            return [each for page in pages for each in page.get(what, ())]
