"""Bearer tokens: keeping one fresh, and getting one from an OAuth server."""

import base64
import json
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote_plus, urlencode, urlsplit

from connectors.io import web
from connectors.logger import logger
from tm_core.errors import BrokerError, SettingsError

URLENCODE = "sasl.oauthbearer.header.urlencode"

_ASSUMED_SECONDS = 300  # for a token that does not say how long it lasts
_RETRY_SECONDS = 2


class Token(NamedTuple):
    value: str
    expires: float  # in Unix time


class Tokens:
    """Keeps a token for all connections, and replaces it when half its life has passed."""

    def __init__(self, fetch: Callable[[], Token], extensions: Mapping[str, str] = {}) -> None:
        self._fetch, self.extensions = fetch, dict(extensions)
        self._lock = threading.Lock()
        self._token: Token | None = None
        self._due, self._is_failing = 0.0, False

    def current(self) -> Token:
        """Only the first call can raise. If a later token cannot be had, the last one serves."""
        with self._lock:
            if self._token is None or time.time() >= self._due:
                self._renew()
            assert self._token is not None
            return self._token

    def _renew(self) -> None:
        try:
            self._token = self._fetch()
        except (BrokerError, web.UnavailableError) as error:
            if self._token is None:
                raise
            if not self._is_failing:
                logger.warning("Cannot renew the token, so the last one stays in use: %s", error)
            self._due, self._is_failing = time.time() + _RETRY_SECONDS, True
        else:
            self._due, self._is_failing = (time.time() + self._token.expires) / 2, False


class OAuthClient(NamedTuple):
    """An OAuth 2 client that logs in with its own credentials (RFC 6749, section 4.4)."""

    url: str
    client_id: str
    secret: str
    scope: str
    context: ssl.SSLContext
    urlencode: bool  # the RFC asks for it, but neither Java nor librdkafka does so by default

    def fetch(self) -> Token:
        plain = f"{self.client_id}:{self.secret}"
        encoded = f"{quote_plus(self.client_id)}:{quote_plus(self.secret)}"
        login = encoded if self.urlencode else plain
        headers = {"Authorization": web.basic_authorization(login), "Accept": "application/json"}
        form = {"grant_type": "client_credentials"} | ({"scope": self.scope} if self.scope else {})
        server = f"token server at {urlsplit(self.url).hostname}"
        try:
            status, content = web.ask(self.url, headers, self.context, urlencode(form).encode())
        except web.UnavailableError as error:
            raise web.UnavailableError(f"the {server} gives no token: {error}") from None
        except web.TlsError as error:
            raise BrokerError(
                f"Cannot connect to the {server} with TLS: {error}. Add its authority's "
                "certificate to ssl.ca.location."
            ) from None
        if status != 200 or not isinstance(value := content.get("access_token"), str):
            code = str(content.get("error", ""))
            remedy = "Check its address, and the client's id, secret and scope."
            if plain != encoded:
                remedy += f" If they are right, set {URLENCODE}={str(not self.urlencode).lower()}."
            raise BrokerError(
                f"The {server} gives no token: HTTP status {status}"
                f"{f', {code}' if code.isidentifier() else ''}. {remedy}"
            )
        return Token(value, _expiry(value, content.get("expires_in")))


def _expiry(token: str, expires_in: object) -> float:
    """The server's count of seconds goes before the token's own claim, since clocks can differ."""
    with suppress(ValueError):
        return time.time() + int(str(expires_in))
    with suppress(ValueError, LookupError, TypeError):
        return float(json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))["exp"])
    return time.time() + _ASSUMED_SECONDS


def checked_url(given: str, name: str) -> str:
    """Return the address of a web service, or raise an error that does not quote it."""
    with suppress(ValueError):
        parts = urlsplit(given)
        is_plain = given.isascii() and given.isprintable() and " " not in given
        if is_plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return given
    raise SettingsError(f"{name} is no web address. Give one, as https://HOST:PORT/PATH.")
