import base64
import re
import time
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import certifi
import pytest

from connectors.io.web import UnavailableError
from connectors.kafka.config import connection
from connectors.kafka.security import tokens
from tests.web_server import serving
from tm_core.errors import SettingsError

SASL = "security.protocol = sasl_plaintext\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, **environment):
        (tmp_path / "client").write_text(f"bootstrap.servers=127.0.0.1:1\n{text}")
        return connection(None, str(tmp_path / "client"), environment)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        'sasl.username: me\r\n# a comment \\\nsasl.password=p="w;\\u00e9',
        'sasl.jaas.config=Module required \\\n  username=\'me\' \\\n  password="p=\\\\"w;é";',
    ],
)
def test_javas_and_librdkafkas_spellings(read, text):
    options = read(SASL + text).options
    assert (options["sasl_plain_username"], options["sasl_plain_password"]) == ("me", 'p="w;é')


def test_a_secret_reaches_no_log_and_no_repr(read, caplog):
    caplog.set_level("INFO", "tmatch")
    found = read(SASL + "sasl.username=me\nhunter2\n", TMATCH_KAFKA_SASL_PASSWORD="hunter2")
    assert found.options["sasl_plain_password"] == "hunter2"
    assert "line 4" in caplog.text
    assert "hunter2" not in caplog.text + repr(found)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SASL + "sasl.username=me", "SASL needs a password"),
        (SASL + "sasl.mechanism=GSSAPI", "sasl.mechanism is not one"),
        ("security.protocol=SSL\nssl.ca.location=/no/such/file", "No such file"),
        (f"security.protocol=SSL\nssl.truststore.location={Path(__file__).as_posix()}", "not PEM"),
        ("bootstrap.servers=127.0.0.1:99999", "HOST:PORT"),
        ("security.protocl=SSL", "security.protocl bears on security"),
        ("ssl.cipher.suites=x", "ssl.cipher.suites bears on security"),
        ("consumer.sasl.mechanism=PLAIN", "bears on security"),
        ("security.protocol=SSL\nssl.enabled.protocols=TLSv1.3", "leaves out TLSv1.2"),
        ("security.protocol=PLAINTEXT\nbootstrap.servers=SSL://127.0.0.1:1", "PLAINTEXT and SSL"),
        ("compression.type=brotli", "compression.type is not one"),
        (SASL + "sasl.mechanism=OAUTHBEARER", "sasl.oauthbearer.token.endpoint.url"),
        (SASL + "sasl.login.callback.handler.class=com.acme.Handler", "names a Java class"),
        (SASL + "sasl.mechanism=AWS_MSK_IAM", "AWS_REGION"),
        ("schema.registry.url=http://", "no web address"),
    ],
)
def test_unusable_settings_are_named(read, text, message):
    with pytest.raises(SettingsError, match=message):
        read(text)


@pytest.mark.parametrize("password", [r"a\b\\c\n\u0041", "ends in one\\"])
def test_a_backslash_in_librdkafkas_password_is_itself(read, password):
    found = read(f"{SASL}sasl.password={password}\nsasl.username=DOMAIN\\me\n")
    assert found.options["sasl_plain_password"] == found.properties["sasl.password"] == password
    assert found.options["sasl_plain_username"] == "DOMAIN\\me"


def test_an_address_can_name_its_protocol(read):
    found = read(
        "bootstrap.servers=SASL_SSL://[::1]:1, 127.0.0.1:2\nsasl.username=a\nsasl.password=b"
    )
    assert found.options["bootstrap_servers"] == ["[::1]:1", "127.0.0.1:2"]
    assert found.properties["security.protocol"] == "SASL_SSL"


def test_what_is_passed_over_is_named_without_its_value(read, caplog):
    caplog.set_level("INFO", "tmatch")
    unused = ["acks", "linger.ms", "ssl.key.password", "schema.registry.url"]
    found = read("".join(f"{key}=hunter2\n" for key in unused) + "client.rack=north\nhunter2=x")
    assert f"does not use {', '.join(unused[:3])}, line 7, {unused[3]}." in caplog.text
    assert "hunter2" not in caplog.text
    assert (found.rack, found.registry) == ("north", None)


def test_event_hubs_gets_no_compression_unless_asked(read):
    hubs = "bootstrap.servers=example.servicebus.windows.net:9093\n"  # never connected to
    texts = "", hubs, hubs + "compression.codec=GZIP"
    assert [read(text).job_compression for text in texts] == ["lz4", "none", "gzip"]


@pytest.mark.parametrize(
    "text",
    [
        "sasl.mechanism=AWS_MSK_IAM",
        "sasl.mechanism=OAUTHBEARER\nsasl.login.callback.handler.class="
        "software.amazon.msk.auth.iam.IAMOAuthBearerLoginCallbackHandler",
    ],
)
def test_amazons_signer_gives_a_token_for_the_brokers_region(read, monkeypatch, text):
    """Signing takes no request, given a key."""
    key = {"AWS_ACCESS_KEY_ID": "made-up-id", "AWS_SECRET_ACCESS_KEY": "made-up-secret"}
    for name, value in (key | {"AWS_EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(name, value)
    found = read(f"{SASL}{text}\nbootstrap.servers=b-1.x.c2.kafka.eu-west-3.amazonaws.com:9098")
    token = found.tokens.current()
    signed = parse_qs(urlsplit(base64.urlsafe_b64decode(token.value + "==").decode()).query)
    assert signed["Action"] == ["kafka-cluster:Connect"]
    assert signed["X-Amz-Credential"][0].split("/")[::2] == [
        "made-up-id",
        "eu-west-3",
        "aws4_request",
    ]
    assert token.expires > time.time()
    assert found.options["sasl_mechanism"] == found.properties["sasl.mechanism"] == "OAUTHBEARER"


def test_a_token_serves_for_half_its_life_and_longer_in_an_outage(monkeypatch, caplog):
    now, answers = [0], iter(["first", None, "second"])
    monkeypatch.setattr(tokens.time, "time", lambda: now[0])

    def fetch():
        if value := next(answers):
            return tokens.Token(value, now[0] + 100)
        raise UnavailableError("it is down")

    source, seen = tokens.Tokens(fetch), []
    for now[0] in 0, 49, 50, 51, 60:
        seen.append(source.current().value)
    assert seen == ["first", "first", "first", "first", "second"]
    assert caplog.text.count("it is down") == 1


def test_each_file_of_the_docs_is_taken_whole(read, caplog):
    caplog.set_level("INFO", "tmatch")
    page = (Path(__file__).parents[3] / "docs" / "kafka-security.md").read_text()
    files = re.findall(r"(?s)```properties\n(.*?)```", page)
    found = [read(text.replace("ca.pem", certifi.where())) for text in files]
    assert [each.options["security_protocol"] for each in found] == ["SASL_SSL"] * 5
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "header"),
    [
        (
            "sasl.username=a\nsasl.password=b\nbasic.auth.credentials.source=SASL_INHERIT",
            "Basic YTpi",
        ),
        ("{oauth}bearer.auth.credentials.source=SASL_OAUTHBEARER_INHERIT", "Bearer Basic YTpi"),
        (
            "{oauth}bearer.auth.credentials.source=OAUTHBEARER\nbearer.auth.client.id=c\n"
            "bearer.auth.client.secret=d\nbearer.auth.issuer.endpoint.url={url}",
            "Bearer Basic Yzpk",
        ),
    ],
)
def test_the_registrys_login_can_follow_the_brokers_or_have_tokens(read, text, header):
    """The token server here gives back the login that it is sent."""
    with serving(
        lambda request, _: (200, {"access_token": request.headers["Authorization"]})
    ) as url:
        oauth = f"sasl.mechanism=OAUTHBEARER\nsasl.oauthbearer.token.endpoint.url={url}\n"
        oauth += "sasl.oauthbearer.client.id=a\nsasl.oauthbearer.client.secret=b\n"
        found = read(f"{SASL}schema.registry.url={url}\n" + text.format(oauth=oauth, url=url))
        assert found.registry.headers() == {"Authorization": header}


def test_a_role_for_msk_is_assumed_with_all_its_options(read, monkeypatch):
    requests = []

    def token_service(request, body):
        requests.append((request.headers["Authorization"], parse_qs(body.decode())))
        key = "<AccessKeyId>of-role</AccessKeyId><SecretAccessKey>s</SecretAccessKey>"
        result = f"<Credentials>{key}<SessionToken>t</SessionToken></Credentials>"
        return 200, f"<Response><AssumeRoleResult>{result}</AssumeRoleResult></Response>".encode()

    role = "arn:aws:iam::123456789012:role/reader"
    text = (
        f'{SASL}sasl.mechanism=AWS_MSK_IAM\nsasl.jaas.config=Module required awsRoleArn="{role}" '
        'awsRoleExternalId="outer" awsRoleSessionName="pairs" awsStsRegion="eu-north-1" '
        'awsRoleAccessKeyId="of-user" awsRoleSecretAccessKey="secret" awsDebugCreds=true;'
    )
    with serving(token_service) as url:
        monkeypatch.setenv("AWS_ENDPOINT_URL_STS", url)
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        token = read(text, AWS_REGION="eu-west-3").tokens.current()
    [(signature, form)] = requests
    assert re.search("Credential=of-user/[0-9]+/eu-north-1/sts/", signature)
    assert form["RoleArn"] + form["ExternalId"] + form["RoleSessionName"] == [
        role,
        "outer",
        "pairs",
    ]
    assert b"X-Amz-Credential=of-role" in base64.urlsafe_b64decode(token.value + "==")
    with pytest.raises(SettingsError, match="awsRoleExternalId"):
        read(text.replace("ExternalId", "ExternalID"), AWS_REGION="eu-west-3")
