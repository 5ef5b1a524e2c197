"""A bucket is asked for where the AWS command line would ask. No request is sent here."""

import os
from datetime import timedelta

import obstore
import pytest

from connectors.io import object_store

VPC = "https://bucket.vpce-1a2b-3c4d.s3.us-east-2.vpce.amazonaws.com"


@pytest.mark.parametrize(
    ("line", "endpoint"),
    [
        ("", "https://logs.s3.us-east-2.amazonaws.com"),
        ("use_fips_endpoint = true", "https://logs.s3-fips.us-east-2.amazonaws.com"),
        ("use_dualstack_endpoint = true", "https://logs.s3.dualstack.us-east-2.amazonaws.com"),
        (f"endpoint_url = {VPC}", f"{VPC}/logs"),
    ],
)
def test_a_profiles_endpoint_is_kept(tmp_path, monkeypatch, line, endpoint):
    key = "aws_access_key_id = made-up\naws_secret_access_key = made-up"
    (tmp_path / "config").write_text(f"[default]\nregion = us-east-2\n{key}\n{line}")
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    store = object_store._store.__wrapped__("s3", "logs")
    signed = obstore.sign(store, "GET", "a/b", timedelta(hours=1))
    assert signed.startswith(f"{endpoint}/a/b?")
