"""The schema registry's address, certificates and login, under the names of Confluent's clients."""

from collections.abc import Callable
from urllib.parse import unquote, urlsplit

from connectors.io.web import basic_authorization
from connectors.kafka.properties import REGISTRY_PREFIX, Properties
from connectors.kafka.security.sasl import Login
from connectors.kafka.security.tls import Tls, tls_settings
from connectors.kafka.security.tokens import URLENCODE, OAuthClient, Tokens, checked_url
from connectors.schemas.registry import Registry
from tm_core.errors import SettingsError, setting

_TARGETS = {
    "logical.cluster": "target-sr-cluster",
    "identity.pool.id": "Confluent-Identity-Pool-Id",
}


def registry_of(addresses: str, given: Properties, tls: Tls, login: Login | None) -> Registry:
    """`tls` and `login` are those for the brokers, which the registry's can follow."""
    name = setting("schema_registry")
    parts = [urlsplit(checked_url(url.strip(), name)) for url in addresses.split(",")]
    urls = [p._replace(netloc=p.netloc.rpartition("@")[2]).geturl().rstrip("/") for p in parts]
    context = tls_settings(given, REGISTRY_PREFIX).context(also_trusted=tls.authorities)
    source = given.choice("basic.auth.credentials.source", ("USER_INFO", "URL", "SASL_INHERIT"))
    user = given.get("basic.auth.user.info") or unquote(parts[0].netloc.rpartition("@")[0])
    if source == "SASL_INHERIT" and login and not login.tokens:
        user = f"{login.username}:{login.password}"
    token = _bearer_token(given, tls, login)
    targets = {header: given.get(f"bearer.auth.{key}") for key, header in _TARGETS.items()}

    def headers() -> dict[str, str]:
        if token:
            return {"Authorization": f"Bearer {token()}"} | {h: v for h, v in targets.items() if v}
        return {"Authorization": basic_authorization(user)} if user else {}

    return Registry(urls, context, headers)


def _bearer_token(given: Properties, tls: Tls, login: Login | None) -> Callable[[], str] | None:
    sources = "STATIC_TOKEN", "OAUTHBEARER", "SASL_OAUTHBEARER_INHERIT"
    source = given.choice("bearer.auth.credentials.source", sources)
    if source == "STATIC_TOKEN":
        token = given.get("bearer.auth.token")
        if not (token.isascii() and token.isprintable()):
            raise SettingsError("bearer.auth.token has a character that no token has. Mend it.")
        return (lambda: token) if token else None
    if source == "OAUTHBEARER":
        url = checked_url(given.get(key := "bearer.auth.issuer.endpoint.url"), key)
        client = (given.get(f"bearer.auth.{x}") for x in ("client.id", "client.secret", "scope"))
        client_id, secret, scope = client
        context = Tls().context(also_trusted=tls.authorities)
        oauth = OAuthClient(url, client_id, secret, scope, context, given.is_true(URLENCODE))
        tokens = Tokens(oauth.fetch)
    elif login and login.tokens:
        tokens = login.tokens
    else:
        raise SettingsError(
            "bearer.auth.credentials.source takes the brokers' token, but they use none. "
            "Set sasl.mechanism to OAUTHBEARER."
        )
    return lambda: tokens.current().value
