"""The connection settings for both Kafka clients and for the schema registry."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from connectors.kafka.properties import Properties
from tm_core.errors import Placeholder, SettingsError, setting

if TYPE_CHECKING:
    from connectors.kafka.security.tokens import Tokens
    from connectors.schemas.registry import Registry

CODECS = ("none", "gzip", "snappy", "lz4", "zstd")
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_ADDRESS = re.compile(r"(?:(\w+)://)?((?:\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?)")
_EVENT_HUBS = re.compile(r"(?i)\.servicebus\.(windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)\b")
_MAX_TRANSACTION_MS = 900_000  # what brokers allow by default
_SESSION_MS = 45_000
_REQUEST_BYTES = 1_000_000  # librdkafka's default, and within the limit of Event Hubs


@dataclass(frozen=True)
class Connection:
    servers: str
    transaction_timeout_ms: int
    session_timeout_ms: int
    options: dict[str, Any] = field(repr=False)  # in kafka-python's names
    properties: dict[str, Any] = field(repr=False)  # the same in librdkafka's
    compression: str | None = None  # as the user has set it
    rack: str = ""
    max_request_bytes: int = _REQUEST_BYTES
    key_type: str = ""  # the Java class that reads keys, without its package
    tokens: Tokens | None = None  # for OAUTHBEARER
    registry: Registry | None = None
    group: str = "tmatch"  # librdkafka cannot consume without a group id, though it joins none

    @property
    def heartbeat_ms(self) -> int:
        return max(1, min(1000, self.session_timeout_ms // 3))

    @property
    def job_compression(self) -> str:
        """The codec for results and state. Only some tiers of Event Hubs take any."""
        return self.compression or ("none" if _EVENT_HUBS.search(self.servers) else "lz4")


def connection(
    servers: str | None,
    path: str | None,
    environment: Mapping[str, str],
    registry_url: str | None = None,
) -> Connection:
    """Build the settings. The arguments override the environment, which overrides the file."""
    given = Properties(path, environment)
    in_file = given.get("bootstrap.servers")
    addresses, protocol = _addresses(servers or in_file, given)
    options: dict[str, Any] = {
        "bootstrap_servers": addresses,
        "client_id": given.get("client.id", "tmatch"),
        "security_protocol": protocol,
    }
    properties = {name.replace("_", "."): value for name, value in options.items()}
    properties["bootstrap.servers"] = servers = ",".join(addresses)
    in_file = given.get("schema.registry.url")
    registry_url = registry_url or (in_file if in_file.startswith("http") else None)
    if in_file and not registry_url:  # such as a template's placeholder
        given.pass_over("schema.registry.url")
    secured = {}
    if protocol != "PLAINTEXT" or registry_url:
        secured = _secure(given, options, properties, environment, registry_url)
    found = Connection(
        servers,
        given.number("transaction.timeout.ms", "milliseconds", _MAX_TRANSACTION_MS),
        given.number("session.timeout.ms", "milliseconds", _SESSION_MS),
        options,
        properties,
        given.choice("compression.type", CODECS) if given.get("compression.type") else None,
        given.get("client.rack"),
        given.number("max.request.size", "bytes", _REQUEST_BYTES),
        given.get("key.deserializer").rpartition(".")[2],
        **secured,
    )
    given.name_unused()
    return found


def _addresses(servers: str, given: Properties) -> tuple[list[str], str]:
    """Return each HOST:PORT, and the security protocol, which an address can start with."""
    found = [_ADDRESS.fullmatch(server.strip()) for server in servers.split(",")]
    valid = [parts for parts in found if parts and int(parts[3] or 0) < 1 << 16]
    if len(valid) < len(found):
        example = setting("bootstrap_servers", Placeholder("HOST:PORT"))
        raise SettingsError(f"Pass {example}, to say where Kafka is.")
    protocols = {(parts[1] or "").upper() for parts in valid} & {*_PROTOCOLS}
    if given.get("security.protocol") or not protocols:
        protocols.add(given.choice("security.protocol", _PROTOCOLS))
    if len(protocols) > 1:
        raise SettingsError(
            f"The addresses and security.protocol name {' and '.join(sorted(protocols))}. "
            "Give the one that the brokers' listener speaks."
        )
    return [parts[2] for parts in valid], protocols.pop()


def _secure(
    given: Properties,
    options: dict[str, Any],
    properties: dict[str, Any],
    environment: Mapping[str, str],
    registry_url: str | None,
) -> dict[str, Any]:
    """Add TLS and the login to both clients' settings. Return further fields of `Connection`."""
    # `ssl` is slow to import, and most jobs never get here.
    from connectors.kafka.security import registry_login, sasl, tls

    protocol, login = options["security_protocol"], None
    certificates = tls.tls_settings(given) if protocol.endswith("SSL") else tls.Tls()
    if protocol.endswith("SSL"):
        options["ssl_context"] = certificates.context()
        options["ssl_check_hostname"] = certificates.check_hostname
        properties |= certificates.librdkafka_properties()
    if protocol.startswith("SASL"):
        login = sasl.login_of(given, properties["bootstrap.servers"], certificates, environment)
        options["sasl_mechanism"] = properties["sasl.mechanism"] = login.mechanism
        if not login.tokens:
            options["sasl_plain_username"] = properties["sasl.username"] = login.username
            options["sasl_plain_password"] = properties["sasl.password"] = login.password
    registry = registry_url and registry_login.registry_of(registry_url, given, certificates, login)
    return {"tokens": login and login.tokens, "registry": registry}
