"""The SASL login: a user name and password, or tokens."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from connectors.kafka.properties import ENVIRONMENT_PREFIX, Properties, unescaped
from connectors.kafka.security.msk import msk_signer
from connectors.kafka.security.tls import Tls
from connectors.kafka.security.tokens import URLENCODE, OAuthClient, Tokens, checked_url
from tm_core.errors import SettingsError, setting

_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM")
_JAAS_OPTION = re.compile(
    r"""([\w.]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;]+))"""
)
_HANDLER = re.compile(r".*\.(OAuthBearerLogin|(IAM)(Client|OAuthBearerLogin))CallbackHandler")


@dataclass(frozen=True)
class Login:
    mechanism: str
    username: str = field(default="", repr=False)
    password: str = field(default="", repr=False)
    tokens: Tokens | None = None


def login_of(given: Properties, servers: str, tls: Tls, environment: Mapping[str, str]) -> Login:
    mechanism = given.choice("sasl.mechanism", _MECHANISMS)
    pairs = _JAAS_OPTION.findall(given.get("sasl.jaas.config"))
    jaas = {name: unescaped("".join(spellings)) for name, *spellings in pairs}

    def needed(key: str, jaas_option: str, what: str) -> str:
        if value := given.get(key) or jaas.get(jaas_option):
            return value
        variable = ENVIRONMENT_PREFIX + key.upper().replace(".", "_")
        raise SettingsError(
            f"SASL needs a {what}. Set {key}{' or sasl.jaas.config' * bool(jaas_option)} in the "
            f"{setting('client_config')} file, or {variable}."
        )

    if _has_iam_handler(given) or mechanism == "AWS_MSK_IAM":
        return Login("OAUTHBEARER", tokens=Tokens(msk_signer(servers, jaas, environment)))
    if mechanism != "OAUTHBEARER":
        username, password = (needed(f"sasl.{x}", x, x) for x in ("username", "password"))
        return Login(mechanism, username, password)
    given.choice("sasl.oauthbearer.method", ("oidc",))
    address = "sasl.oauthbearer.token.endpoint.url"
    client = OAuthClient(
        checked_url(needed(address, "", "token server"), address),
        needed("sasl.oauthbearer.client.id", "clientId", "client id"),
        needed("sasl.oauthbearer.client.secret", "clientSecret", "client secret"),
        given.get("sasl.oauthbearer.scope") or jaas.get("scope", ""),
        Tls().context(also_trusted=tls.authorities),
        given.is_true(URLENCODE),
    )
    extensions = {k.partition("_")[2]: v for k, v in jaas.items() if k.startswith("extension_")}
    extensions |= re.findall(r"(\w+)=([^,]*)", given.get("sasl.oauthbearer.extensions"))
    return Login(mechanism, tokens=Tokens(client.fetch, extensions))


def _has_iam_handler(given: Properties) -> bool:
    """Refuse a Java class whose way of logging in is unknown."""
    found = []
    for key in ("sasl.login.callback.handler.class", "sasl.client.callback.handler.class"):
        if handler := given.get(key):
            if not (known := _HANDLER.fullmatch(handler)):
                raise SettingsError(
                    f"{key} names a Java class whose login tmatch does not have. Use a password, "
                    "OAUTHBEARER with a client's id and secret, or AWS_MSK_IAM."
                )
            found.append(known[2])
    return any(found)
