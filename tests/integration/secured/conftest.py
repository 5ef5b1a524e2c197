"""A broker with ACLs, which takes only a client certificate and a login together."""

import base64
import json
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qs

import pytest

from tests.integration.broker import Broker, make_certificates
from tests.web_server import serving

SECRET = "open sesame+1/2"
USERS = [f"user{n}" for n in range(100)]
_PLAIN_MODULE = "org.apache.kafka.common.security.plain.PlainLoginModule"
_LISTENER = "listener.name.sasl_ssl"
_MODULE = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"


@pytest.fixture(scope="package")
def identity(tmp_path_factory):
    """The client's authority, key and certificate."""
    return make_certificates(tmp_path_factory.mktemp("client"))


@pytest.fixture(scope="package")
def broker(container_engine, tmp_path_factory, identity):
    """It checks a token's claims and expiry, but no signature. The plain listener may do all."""
    accounts = " ".join(f'user_{user}="{SECRET}"' for user in USERS)
    settings = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin",
        f"{_LISTENER}.sasl.enabled.mechanisms": "OAUTHBEARER,PLAIN",
        f"{_LISTENER}.plain.sasl.jaas.config": f"{_PLAIN_MODULE} required {accounts};",
        f"{_LISTENER}.oauthbearer.sasl.jaas.config": (
            f'{_MODULE} required unsecuredLoginStringClaim_sub="broker";'
        ),
        f"{_LISTENER}.oauthbearer.connections.max.reauth.ms": 3_600_000,
        f"{_LISTENER}.ssl.client.auth": "required",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.certificates": identity[0].read_text().replace("\n", " "),
    }
    with Broker(tmp_path_factory.mktemp("broker"), settings) as running:
        yield running


def _token(user, seconds):
    now = time.time()
    parts = {"alg": "none"}, {"sub": user, "iat": now - 1, "exp": now + seconds}
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in parts)
    return b".".join(encoded).decode() + "."


@contextmanager
def _token_server():
    """A client's id becomes its Kafka user. Only some servers URL-decode a login."""
    state = SimpleNamespace(seconds=3600, issued=[], decode=str)

    def answer(request, body):
        login = base64.b64decode(request.headers["Authorization"].removeprefix("Basic ")).decode()
        user, secret = map(state.decode, login.split(":"))
        form = parse_qs(body.decode())
        if secret != SECRET or form != {"grant_type": ["client_credentials"], "scope": ["kafka"]}:
            return 401, {"error": "invalid_client"}
        state.issued.append(time.time())
        return 200, {"access_token": _token(user, state.seconds), "expires_in": state.seconds}

    with serving(answer) as state.url:
        yield state


@pytest.fixture
def token_server():
    with _token_server() as state:
        yield state


@pytest.fixture
def login(broker, identity, token_server):
    """Gives the options that log one of the `USERS` in by password, or else the admin by token.

    A keyword changes a property, or with None drops it.
    """

    def options(user=None, **changes):
        by_token = {
            "sasl_mechanism": "OAUTHBEARER",
            "sasl_oauthbearer_method": "oidc",
            "sasl_oauthbearer_token_endpoint_url": f"{token_server.url}/token",
            "sasl_oauthbearer_client_id": "admin",
            "sasl_oauthbearer_client_secret": SECRET,
            "sasl_oauthbearer_scope": "kafka",
        }
        by_password = {"sasl_username": user, "sasl_password": SECRET}
        properties = {
            **(by_password if user else by_token),
            "ssl_ca_location": broker.ca_file,
            "ssl_key_location": identity[1],
            "ssl_certificate_location": identity[2],
        } | changes
        lines = (f"{k.replace('_', '.')}={v}\n" for k, v in properties.items() if v is not None)
        Path("client.properties").write_text("".join(lines))
        address = f"--bootstrap-servers=SASL_SSL://{broker.secure_address}"
        return [address, "--client-config=client.properties"]

    return options
