"""Client properties from a file and the environment, in Java's names or librdkafka's.

No message from this module quotes a value, since any value can be a secret.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from connectors.logger import logger
from tm_core.errors import SettingsError

ENVIRONMENT_PREFIX = "TMATCH_KAFKA_"
REGISTRY_PREFIX = "schema.registry."

_SYNONYMS = {
    "metadata.broker.list": "bootstrap.servers",
    "compression.codec": "compression.type",
    "message.max.bytes": "max.request.size",
    "sasl.mechanisms": "sasl.mechanism",
    "sasl.oauthbearer.client.credentials.client.id": "sasl.oauthbearer.client.id",
    "sasl.oauthbearer.client.credentials.client.secret": "sasl.oauthbearer.client.secret",
    "ssl.truststore.location": "ssl.ca.location",
    "ssl.truststore.certificates": "ssl.ca.pem",
    "ssl.keystore.location": "ssl.certificate.location",
    "ssl.keystore.certificate.chain": "ssl.certificate.pem",
    "ssl.keystore.key": "ssl.key.pem",
}
_TLS = (
    r"ssl\.((ca|certificate|key)\.(location|pem)|(key|keystore|truststore)\.password|crl\.location"
    r"|(key|trust)store\.type|endpoint\.identification\.algorithm|protocol|enabled\.protocols)"
)
_REGISTRY_LOGIN = (
    r"basic\.auth\.(credentials\.source|user\.info)|bearer\.auth\.(credentials\.source|token|scope"
    r"|logical\.cluster|identity\.pool\.id|issuer\.endpoint\.url|client\.(id|secret))"
)
_SASL = (
    r"sasl\.(mechanism|jaas\.config|username|password|(login|client)\.callback\.handler\.class"
    r"|oauthbearer\.(method|token\.endpoint\.url|client\.(id|secret)|scope|extensions"
    r"|header\.urlencode))"
)
# To pass these over cannot weaken a connection.
_HARMLESS = (
    r"sasl\.login\.(refresh|retry|connect|read)\..*|sasl\.kerberos\.service\.name"
    r"|enable\.ssl\.certificate\.verification"
)
_KNOWN_SECURITY = re.compile(
    rf"security\.protocol|(schema\.registry\.)?{_TLS}|{_REGISTRY_LOGIN}|{_SASL}|{_HARMLESS}"
)
_ON_SECURITY = re.compile(r"(?i)(^|[._-])(ssl|tls|sasl|security|auth|oauthbearer|jaas)([._-]|$)")
_NAME = re.compile(r"[A-Za-z][A-Za-z-]*([._][a-z0-9-]+)+|acks|debug|retries")
_LIBRDKAFKA_ONLY = re.compile(
    r"sasl\.(username|password|mechanisms|oauthbearer\.(method|client\.(id|secret)))"
    r"|ssl\.(ca|certificate|key|crl)\.location"
)
_JAVA_ONLY = re.compile(r"sasl\.jaas\.config|ssl\.truststore\..*|ssl\.keystore\.(type|key|cert.*)")
_ENTRY = re.compile(r"([^\s=:]*)(\s*[=:]\s*|\s*)(.*)", re.S)


class Properties:
    """Remembers which properties were asked for, so that the others can be named."""

    def __init__(self, path: str | None, environment: Mapping[str, str]) -> None:
        self._values: dict[str, str] = {}
        self._unused: dict[str, str] = {}  # how each one is named in a message
        self._path = path
        for number, key, value in _from_file(path) if path else ():
            # A line with no value, or an odd name, can be a stray password.
            is_name = value is not None and _NAME.fullmatch(key)
            self._add(key, value or "", key if is_name else f"line {number}")
        for name, value in environment.items():
            if name.startswith(ENVIRONMENT_PREFIX):
                self._add(
                    name.removeprefix(ENVIRONMENT_PREFIX).lower().replace("_", "."), value, name
                )

    def _add(self, key: str, value: str, label: str) -> None:
        bare = key.removeprefix(REGISTRY_PREFIX)
        prefix = REGISTRY_PREFIX if bare != key and not re.fullmatch(_REGISTRY_LOGIN, bare) else ""
        key = prefix + _SYNONYMS.get(bare, bare)
        if _ON_SECURITY.search(key) and not _KNOWN_SECURITY.fullmatch(key):
            place = "" if label.startswith(ENVIRONMENT_PREFIX) else f"{self._path}: "
            raise SettingsError(
                f"{place}{label} bears on security, and tmatch does not know it. Check its "
                "spelling, or remove it if the connection may do without."
            )
        self._values[key], self._unused[key] = value, label

    def get(self, key: str, default: str = "") -> str:
        self._unused.pop(key, None)
        return self._values.get(key, default)

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        """Return one of `choices`, whatever its letter case. The first is the default."""
        value = self.get(key, choices[0]).casefold()
        if found := [choice for choice in choices if choice.casefold() == value]:
            return found[0]
        raise SettingsError(f"{key} is not one that tmatch supports. Give {', '.join(choices)}.")

    def is_true(self, key: str) -> bool:
        return self.choice(key, ("false", "true")) == "true"

    def number(self, key: str, unit: str, default: int) -> int:
        if not re.fullmatch("[1-9][0-9]{0,9}", value := self.get(key, str(default))):
            raise SettingsError(f"{key} is no number of {unit}. Give one.")
        return min(int(value), 2**31 - 1)

    def pass_over(self, key: str) -> None:
        """Count a property as unused, though it was read."""
        self._unused[key] = key

    def name_unused(self) -> None:
        labels = list(self._unused.values())
        for name in [label for label in labels if label.startswith(ENVIRONMENT_PREFIX)]:
            logger.warning("%s is no setting that this run uses.", name)
            labels.remove(name)
        if labels:
            logger.info("%s: this run does not use %s.", self._path, ", ".join(labels))


def _from_file(path: str) -> Iterator[tuple[int, str, str | None]]:
    """Yield each entry's line number, key and value.

    Java reads a backslash as an escape, and librdkafka as itself. The keys show whose file it is.
    """
    try:
        lines = Path(path).read_text("utf-8-sig", errors="replace").split("\n")
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    keys = [_parts(line.strip())[0] for line in lines]
    has_colons = any(re.match(r"\s*[a-z]+(\.[a-z]+)+\s*:", line) for line in lines)
    is_librdkafkas = any(map(_LIBRDKAFKA_ONLY.fullmatch, keys))
    is_librdkafkas &= not any(map(_JAVA_ONLY.fullmatch, keys))
    pending = ""
    for number, line in enumerate([*lines, ""], 1):
        line = pending + line.strip()
        if line.startswith(("#", "!")):
            continue
        key, mark, value = _parts(line)
        is_secret = key.endswith(("password", "secret", "user.info", "location"))
        literal = _LIBRDKAFKA_ONLY.fullmatch(key) or (is_librdkafkas and is_secret)
        literal = literal and not has_colons
        continued = not literal and (len(line) - len(line.rstrip("\\"))) % 2
        pending = line[:-1] if continued else ""
        if line and not continued:
            yield number, key, None if not mark else value if literal else unescaped(value)


def _parts(line: str) -> tuple[str, ...]:
    found = _ENTRY.match(line)
    assert found  # every part can be empty
    return found.groups()


def unescaped(value: str) -> str:
    def character(found: re.Match[str]) -> str:
        code = found[1]
        return chr(int(code[1:], 16)) if code[1:] else {"n": "\n", "t": "\t"}.get(code, code)

    return re.sub(r"\\(u[0-9a-fA-F]{4}|.)", character, value)
