"""Tokens for Amazon MSK, from the options that Amazon's Java library takes in sasl.jaas.config."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from connectors.extras import from_extra
from connectors.kafka.security.tokens import Token
from tm_core.errors import BrokerError, SettingsError

_HOST = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com")
# Each option for a role, and boto3's name for it in the request or in the client that sends it.
_ROLE_REQUEST = {
    "awsRoleArn": "RoleArn",
    "awsRoleSessionName": "RoleSessionName",
    "awsRoleExternalId": "ExternalId",
}
_ROLE_CLIENT = {
    "awsStsRegion": "region_name",
    "awsRoleAccessKeyId": "aws_access_key_id",
    "awsRoleSecretAccessKey": "aws_secret_access_key",
    "awsRoleSessionToken": "aws_session_token",
}
_HARMLESS = "awsDebugCreds", "awsMaxRetries", "awsMaxBackOffTimeMs"
_KNOWN = ("awsProfileName", *_ROLE_REQUEST, *_ROLE_CLIENT, *_HARMLESS)


def msk_signer(
    servers: str, options: Mapping[str, str], environment: Mapping[str, str]
) -> Callable[[], Token]:
    """Sign with AWS's usual credentials, those of a profile, or those of an assumed role."""
    region = _region(servers, environment)
    signer = from_extra("aws_msk_iam_sasl_signer.MSKAuthTokenProvider", "msk", "Amazon MSK's IAM")
    if options.keys() - _KNOWN:
        raise SettingsError(
            "sasl.jaas.config has an option that tmatch does not know, and that may bear on who "
            f"signs in. Keep to {', '.join(_KNOWN)}."
        )
    profile, role = options.get("awsProfileName"), options.get("awsRoleArn")
    if profile and role:
        raise SettingsError(
            "sasl.jaas.config has both awsProfileName and awsRoleArn. Keep the role there, and "
            "name the profile in the variable AWS_PROFILE."
        )

    def fetch() -> Token:
        try:
            if role:
                provider = _assumed_role(options, signer.DEFAULT_STS_SESSION_NAME)
                signed = signer.generate_auth_token_from_credentials_provider(region, provider)
            elif profile:
                signed = signer.generate_auth_token_from_profile(region, profile)
            else:
                signed = signer.generate_auth_token(region)
        except Exception as error:  # with no credentials, the signer fails in whatever way
            may_assume = ", and that these may assume awsRoleArn" if role else ""
            raise BrokerError(
                f"Cannot sign in to Amazon MSK ({type(error).__name__}). "
                f"Check that AWS's own tools find credentials here{may_assume}."
            ) from None
        value, expires_ms = signed
        return Token(value, expires_ms / 1000)

    return fetch


def _assumed_role(options: Mapping[str, str], default_session_name: str) -> Any:
    """Return a provider of the role's credentials. The signer's own takes no external id."""
    import boto3
    from botocore.credentials import CredentialProvider, Credentials

    def renamed(names: dict[str, str]) -> dict[str, str]:
        return {names[option]: value for option, value in options.items() if option in names}

    class AssumedRole(CredentialProvider):  # type: ignore[misc]
        def load(self) -> Any:
            client = boto3.Session().client("sts", **renamed(_ROLE_CLIENT))
            request = {"RoleSessionName": default_session_name} | renamed(_ROLE_REQUEST)
            key = client.assume_role(**request)["Credentials"]
            return Credentials(key["AccessKeyId"], key["SecretAccessKey"], key["SessionToken"])

    return AssumedRole()


def _region(servers: str, environment: Mapping[str, str]) -> str:
    if found := _HOST.search(servers):
        return found[1]
    if region := environment.get("AWS_REGION") or environment.get("AWS_DEFAULT_REGION"):
        return region
    raise SettingsError("The brokers' names show no AWS region. Set the variable AWS_REGION.")
