"""Certificates and keys, from any of their usual forms to PEM, which both clients take."""

import re
import ssl
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from connectors.extras import from_extra
from connectors.kafka.properties import Properties
from tm_core.errors import SettingsError

_PEM_BLOCK = re.compile(r"(?s)(-----BEGIN [A-Z0-9 ]+-----)(.*?)(-----END [A-Z0-9 ]+-----)")
_PEM_HEADERS = re.compile(r"(?s)\s*(Proc-Type: 4,ENCRYPTED)\s*(DEK-Info: [\w-]+,[0-9A-F]+)\s(.*)")
_AUTHORITY = "the authority's certificate ({0}ssl.ca.location or {0}ssl.truststore.location)"
_IDENTITY = "the client's certificate and key ({0}ssl.certificate.location, {0}ssl.key.location)"
_REVOKED = "the list of revoked certificates ({0}ssl.crl.location)"


@dataclass(frozen=True)
class Tls:
    """The settings of one kind of connection. Certificates and the key are PEM, or empty."""

    prefix: str = ""  # of its properties
    authorities: str = field(default="", repr=False)
    certificates: str = field(default="", repr=False)
    key: str = field(default="", repr=False)
    key_password: str = field(default="", repr=False)
    revocation_file: str = ""
    check_hostname: bool = True

    def context(self, also_trusted: str = "") -> ssl.SSLContext:
        """`also_trusted` joins the system's authorities, which count only if none is set."""
        what = _AUTHORITY
        try:
            context = ssl.create_default_context(cadata=self.authorities or None)
            # As in Java, an authority needs no key usage, and need not be a root. Python's own
            # defaults for both differ between its versions.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
            if also_trusted and not self.authorities:
                context.load_verify_locations(cadata=also_trusted)
            if self.revocation_file:
                what = _REVOKED
                context.load_verify_locations(self.revocation_file)
                context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF
            if self.certificates or self.key:
                what = _IDENTITY
                # The module reads keys from files only. Nobody else can enter this folder.
                with tempfile.TemporaryDirectory(prefix="tmatch-") as folder:
                    (path := Path(folder, "client")).write_text(self.key + self.certificates)
                    context.load_cert_chain(path, password=self.key_password)
        except ssl.SSLError:
            raise _unusable(what, self.prefix) from None
        except OSError as error:
            raise _unreadable(what, self.prefix, error) from None
        context.check_hostname = self.check_hostname
        return context

    def librdkafka_properties(self) -> dict[str, str]:
        properties = {
            "ssl.ca.pem": self.authorities,
            "ssl.certificate.pem": self.certificates,
            "ssl.key.pem": self.key,
            "ssl.key.password": self.key_password,
            "ssl.crl.location": self.revocation_file,
            "ssl.endpoint.identification.algorithm": "https" if self.check_hostname else "none",
        }
        return {name: value for name, value in properties.items() if value}


def tls_settings(given: Properties, prefix: str = "") -> Tls:
    def get(key: str, default: str = "") -> str:
        return given.get(f"{prefix}ssl.{key}", default)

    def blocks(name: str, password: str, what: str) -> list[str]:
        path = get(f"{name}.location")
        if (name, path) == ("ca", "probe"):  # librdkafka's word for the system's authorities
            path = ssl.get_default_verify_paths().cafile or ""
        try:
            found = _blocks_at(path, password) if path else []
        except OSError as error:
            raise _unreadable(what, prefix, error) from None
        if (path and not found) or (get(f"{name}.pem") and not _blocks(get(f"{name}.pem"))):
            raise _unusable(what, prefix)
        return found + _blocks(get(f"{name}.pem"))

    if "TLSv1.2" not in get("enabled.protocols", "TLSv1.2"):
        raise SettingsError(
            f"{prefix}ssl.enabled.protocols leaves out TLSv1.2, which tmatch always allows. "
            "Add it, and let the server insist on a later version."
        )
    for key in ("keystore.type", "truststore.type", "protocol"):
        get(key)  # a store's content shows its type, and the latest protocol is always preferred
    password = get("key.password")
    authorities = blocks("ca", get("truststore.password"), _AUTHORITY)
    chain = blocks("certificate", get("keystore.password") or password, _IDENTITY)
    keys = _of_kind("PRIVATE KEY", blocks("key", password, _IDENTITY) + chain)
    if authorities and not _of_kind("CERTIFICATE", authorities):
        raise _unusable(_AUTHORITY, prefix)
    return Tls(
        prefix,
        "".join(_of_kind("CERTIFICATE", authorities)),
        "".join(_of_kind("CERTIFICATE", chain)),
        "".join(keys[:1]),
        password,
        get("crl.location"),
        get("endpoint.identification.algorithm", "https").lower() not in ("", "none"),
    )


def _of_kind(kind: str, blocks: list[str]) -> list[str]:
    return [block for block in blocks if block.endswith(f"{kind}-----\n")]


def _blocks_at(path: str, password: str) -> list[str]:
    """Return the PEM blocks of a file, a PKCS#12 store, or all the PEM files in a folder."""
    if Path(path).is_dir():
        files = filter(Path.is_file, sorted(Path(path).iterdir()))
        found = (block for file in files for block in _blocks(file.read_text("latin-1")))
        return list(dict.fromkeys(found))
    content = Path(path).read_bytes()
    is_der = content[:1] == b"\x30" and content[1:2] >= b"\x80"
    return _from_pkcs12(content, password) if is_der else _blocks(content.decode("latin-1"))


def _blocks(text: str) -> list[str]:
    r"""Return the PEM blocks of a text, with the line breaks that a properties file removes.

    >>> _blocks("-----BEGIN X-----AB CD\\nEF-----END X-----")
    ['-----BEGIN X-----\nABCDEF\n-----END X-----\n']
    """
    blocks = []
    for begin, body, end in _PEM_BLOCK.findall(text.replace("\\n", "\n")):
        headers = _PEM_HEADERS.match(body)
        lines = re.findall(".{1,64}", "".join((headers[3] if headers else body).split()))
        lines = [headers[1], headers[2], "", *lines] if headers else lines
        blocks.append("\n".join([begin, *lines, end, ""]))
    return blocks


def _from_pkcs12(content: bytes, password: str) -> list[str]:
    name = "cryptography.hazmat.primitives.serialization"
    pkcs12, forms = (from_extra(m, "pkcs12", "A PKCS#12 store") for m in (f"{name}.pkcs12", name))
    try:
        key, first, others = pkcs12.load_key_and_certificates(content, password.encode() or None)
    except ValueError:
        return []
    pem = forms.Encoding.PEM
    blocks = [certificate.public_bytes(pem) for certificate in (first, *others) if certificate]
    if key:
        blocks.append(key.private_bytes(pem, forms.PrivateFormat.PKCS8, forms.NoEncryption()))
    return [block.decode() for block in blocks]


def _unusable(what: str, prefix: str) -> SettingsError:
    return SettingsError(
        f"Cannot load {what.format(prefix)}: it is not PEM or PKCS#12, a part is missing, or its "
        "password is wrong. Convert a JKS store with keytool -importkeystore -deststoretype PKCS12."
    )


def _unreadable(what: str, prefix: str, error: OSError) -> SettingsError:
    return SettingsError(f"Cannot load {what.format(prefix)}: {error.strerror}. Check the path.")
