"""Reading and writing objects at addresses such as s3://bucket/key, through obstore.

obstore repeats each request until it succeeds or `PATIENCE_SECONDS` have passed. An object appears
only once its upload is complete.
"""

import io
import os
import re
from collections.abc import Callable
from datetime import timedelta
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

from connectors.extras import from_extra
from connectors.io.blocking import wait_for
from connectors.logger import logger
from tm_core.errors import DataError, SettingsError

PATIENCE_SECONDS = 60
_REQUEST_BYTES = 1 << 23
_ADDRESS = re.compile(r"([a-z][a-z0-9]+)://([^/]*)/?(.*)", re.S)
_S3 = ("s3", "s3a")
_SCHEMES = (*_S3, "gs", "az", "abfs", "abfss")
_LOGIN = "Check the credentials, and their rights to this bucket."
_REMEDIES = {  # by what the error says
    "NoSuchBucket|ContainerNotFound": "Check the name of the bucket.",
    "redirect|AuthorizationHeaderMalformed": "Set AWS_REGION to the bucket's region.",
    r"\b40[13] (Unauthorized|Forbidden)|ExpiredToken|InvalidToken": _LOGIN,
    r"\b404 Not Found": "Check the address.",
    r"\b400 Bad Request": "Check the address, and the store's endpoint.",
}
_Answer = TypeVar("_Answer")


class StoredObject(NamedTuple):
    address: str
    size: int
    version: str | None  # the ETag, which changes with the content


def is_remote(path: str) -> bool:
    return bool(_ADDRESS.match(path)) and not os.path.exists(path)


def describe(address: str) -> StoredObject | None:
    """Return the object at `address`, or None if there is none."""

    def head(store: Any, key: str) -> StoredObject | None:
        try:
            return _stored(address, store.head(key)) if key else None
        except FileNotFoundError:
            return None

    return _request("read", address, head)


def objects_under(folder: str) -> list[StoredObject]:
    found = _request("list", folder, lambda store, key: store.list(key or None).collect())
    return [_stored(folder, entry) for entry in found]


def children(folder: str) -> tuple[list[str], list[StoredObject]]:
    """Return the addresses of the folders right in `folder`, and the objects there."""
    found = _request("list", folder, lambda store, key: store.list_with_delimiter(key or None))
    folders = [_beside(folder, key) for key in found["common_prefixes"]]
    return folders, [_stored(folder, entry) for entry in found["objects"]]


def upload(address: str, content: Path | bytes) -> None:
    _request("write", address, lambda store, key: store.put(key, content))


def copy(address: str, target: str) -> None:
    """Copy an object within its bucket."""
    _request("write", target, lambda store, key: store.copy(_split(address)[2], key))


def delete(address: str) -> None:
    def unless_gone(store: Any, key: str) -> None:
        try:
            store.delete(key)
        except FileNotFoundError:
            return

    _request("delete", address, unless_gone)


def check_writable(address: str) -> None:
    """Write and delete an empty, hidden object beside `address`, so that no long run is in vain."""
    scheme, bucket, key = _split(address)
    if not key:
        raise SettingsError(f"{address} is a whole bucket. Add a name to write to.")
    folder, slash, name = key.rpartition("/")
    probe = f"{folder}{slash}.{name}.new"
    _request("write", address, lambda store, _: store.put(probe, b""))
    try:
        delete(f"{scheme}://{bucket}/{probe}")
    except DataError as error:  # a user may have the right to write, but not to delete
        logger.debug("%s", error)


class ObjectReader(io.RawIOBase):
    """One version of an object, as a file. Each request asks for at least `read_ahead` bytes."""

    def __init__(self, stored: StoredObject, read_ahead: int) -> None:
        self._stored, self._read_ahead = stored, read_ahead
        self._position = self._buffer_start = 0
        self._buffer = memoryview(b"")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._position = max(0, offset + (0, self._position, self._stored.size)[whence])
        return self._position

    def readinto(self, buffer: Any, /) -> int:
        out = memoryview(buffer).cast("B")
        start, end = self._position, min(self._position + len(out), self._stored.size)
        while self._position < end:
            if not 0 <= self._position - self._buffer_start < len(self._buffer):
                self._fetch(min(max(end - self._position, self._read_ahead), _REQUEST_BYTES))
            piece = self._buffer[self._position - self._buffer_start :][: end - self._position]
            out[self._position - start :][: len(piece)] = piece
            self._position += len(piece)
        return self._position - start

    def _fetch(self, count: int) -> None:
        (address, size, version), start = self._stored, self._position
        end = min(start + count, size)

        def get(store: Any, key: str) -> memoryview:
            options = {"range": (start, end)} | ({"if_match": version} if version else {})
            answer = store.get(key, options=options)
            if _stored(address, answer.meta)[1:] != (size, version):
                raise _changed(address)
            if len(content := memoryview(answer.bytes())) != end - start:
                raise ConnectionError("the answer was cut short")
            return content

        self._buffer, self._buffer_start = _request("read", address, get), start


def _request(verb: str, address: str, call: Callable[[Any, str], _Answer]) -> _Answer:
    """Pass the bucket's client and the key to `call`. Raise `DataError` if it fails for good."""
    scheme, bucket, key = _split(address)
    store, errors = _store(scheme, bucket), _obstore("exceptions")
    try:
        return wait_for(lambda: call(store, key), f"Still trying to {verb} {address}.")
    except errors.PreconditionError:
        raise _changed(address) from None
    except (errors.BaseError, OSError) as error:
        cause = " ".join(str(error).partition("Debug source")[0].split()).rstrip(".:")[:500]
        remedies = (say for seen, say in _REMEDIES.items() if re.search(seen, str(error)))
        remedy = next(remedies, "Check the store, its endpoint and the network.")
        raise DataError(f"Cannot {verb} {address}: {cause}. {remedy}") from None
    except DataError:
        raise
    except ValueError as error:
        raise SettingsError(f"{address} is no valid address: {error}") from None


def _changed(address: str) -> DataError:
    return DataError(f"{address} has changed while it was read. Run again once it is complete.")


def _split(address: str) -> tuple[str, str, str]:
    """Return the scheme, the bucket and the key."""
    match = _ADDRESS.match(address)
    if not match or match[1] not in _SCHEMES or not match[2]:
        raise SettingsError(
            f"{address.partition('://')[0]}:// is no address of an object in a store. Give a path, "
            f"or SCHEME://BUCKET/KEY with one of the schemes {', '.join(_SCHEMES)}."
        )
    return match[1], match[2], match[3].rstrip("/")


def _beside(address: str, key: str) -> str:
    scheme, bucket, _ = _split(address)
    return f"{scheme}://{bucket}/{key}"


def _stored(address: str, entry: Any) -> StoredObject:
    version = entry["e_tag"] and '"{}"'.format(entry["e_tag"].strip('"'))
    return StoredObject(_beside(address, entry["path"]), entry["size"], version)


def _obstore(part: str) -> Any:
    return from_extra(f"obstore.{part}", "cloud", "An address such as s3://")


@cache
def _store(scheme: str, bucket: str) -> Any:
    # A whole request may take any time, as long as it makes progress.
    client = {"timeout": timedelta(hours=1), "read_timeout": timedelta(seconds=30)}
    options = _aws_settings(bucket) if scheme in _S3 else {}
    options["client_options"] = client | options.get("client_options", {})
    options["retry_config"] = {
        "max_retries": 1000,  # the time runs out first
        "retry_timeout": timedelta(seconds=PATIENCE_SECONDS),
        "backoff": {"max_backoff": timedelta(seconds=2)},
    }
    try:
        return _obstore("store").from_url(f"{scheme}://{bucket}", **options)
    except (_obstore("exceptions").BaseError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise SettingsError(f"Cannot use {scheme}://{bucket}: {cause}.") from None


def _aws_settings(bucket: str) -> dict[str, Any]:
    """Find the credentials, the region and the endpoint wherever the AWS command line would."""
    provider = _obstore("auth.boto3").Boto3CredentialProvider
    import boto3
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        session = boto3.Session(region_name=os.environ.get("AWS_REGION"))
        settings: dict[str, Any] = {
            "region": session.region_name or "us-east-1",
            "endpoint": _bucket_url(session.client("s3"), bucket),
            "virtual_hosted_style_request": True,  # so obstore adds no bucket to the endpoint
            "client_options": {"allow_http": True},
        }
        if credentials := session.get_credentials():
            credentials.get_frozen_credentials()  # fails here, where the cause can be told
            settings["credential_provider"] = provider(session, ttl=timedelta(minutes=10))
        else:
            logger.warning("No AWS credentials were found, so only public buckets can be read.")
            settings["skip_signature"] = True
    except (BotoCoreError, ClientError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise SettingsError(f"Cannot log in to S3: {cause}. Check the AWS settings.") from None
    return settings


def _bucket_url(client: Any, bucket: str) -> str:
    """Return where boto3 would ask for a bucket, by its settings for VPC, FIPS and the like.

    The handler answers the request itself, so nothing is sent.
    """

    def answer(params: dict[str, Any], **_: Any) -> tuple[Any, dict[str, str]]:
        return SimpleNamespace(status_code=200), {"url": params["url"]}

    client.meta.events.register("before-call.s3.HeadBucket", answer)
    return str(client.head_bucket(Bucket=bucket)["url"]).rstrip("/")
