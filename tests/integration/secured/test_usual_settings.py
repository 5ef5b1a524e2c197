"""Settings that work with Java's client or with librdkafka work here too."""

import ssl
from urllib.parse import unquote_plus

import pytest

from tests.integration.feeds import Feed, busy_stream, replayed

EVENTS = busy_stream(4)


@pytest.fixture
def feed(broker):
    feed = Feed(broker)
    feed.send(EVENTS)
    return feed


@pytest.mark.parametrize("mode", [[], ["--stream-by=key"]], ids=["alone", "workers"])
def test_the_systems_authority_with_no_key_usage_and_a_secret_as_it_is(
    broker, feed, login, tmatch, client, mode, monkeypatch
):
    """The secret has a plus and a slash. Contexts start as strict as they do in Python 3.13."""

    def strict_context(**options):
        context = default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    default_context = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    monkeypatch.setenv("SSL_CERT_FILE", str(broker.ca_file))
    found = tmatch(*feed.consume, *login(ssl_ca_location="probe"), *mode, "--until-end")
    assert found.matches() == [(r["t"], r["u"], r["v"]) for r in replayed(tmatch, EVENTS)] != []


def test_a_token_server_that_wants_the_secret_encoded(feed, login, token_server, tmatch):
    token_server.decode, command = unquote_plus, [*feed.consume, "--until-end"]
    assert "sasl.oauthbearer.header.urlencode=true" in tmatch(*command, *login(), code=1).err
    options = login(sasl_oauthbearer_header_urlencode="true")
    assert tmatch(*command, *options).records() == replayed(tmatch, EVENTS)
