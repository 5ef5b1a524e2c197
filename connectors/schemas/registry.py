"""A client of a schema registry that has Confluent's API."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from connectors.io import web
from connectors.logger import logger
from connectors.schemas.schema import Schema
from tm_core.errors import BrokerError, setting

if TYPE_CHECKING:
    import ssl

_CONTENT_TYPE = "application/vnd.schemaregistry.v1+json"
_NOT_FOUND = (40401, 40402, 40403)  # a subject, a version, a schema; a wrong path has another code
_MAX_REFERENCE_DEPTH = 50


@dataclass
class Registry:
    """Each call raises `web.UnavailableError` in an outage, and `BrokerError` if it is refused."""

    urls: list[str]  # of servers that hold the same schemas, without any password
    context: "ssl.SSLContext" = field(repr=False)
    headers: Callable[[], dict[str, str]] = field(default=dict, repr=False)
    _is_down: bool = False

    @property
    def name(self) -> str:
        return f"the schema registry at {','.join(self.urls)}"

    def schema(self, schema_id: int) -> Schema | None:
        """Return a schema with its references, or None if the registry says that it has none."""
        found = self._ask(f"schemas/ids/{schema_id}", "read schemas")
        return self._with_references(found, "", {}, 0) if found else None

    def has_subject(self, subject: str) -> bool:
        """A subject that this user may not read counts as none."""
        path = f"subjects/{quote(subject, '')}/versions/latest?deleted=true"
        answer = self._answer(path, None)
        return answer.status != 403 and bool(self._content(answer, f"read the subject {subject}"))

    def id_of(self, subject: str, avro_schema: dict[str, Any]) -> int:
        """Return a schema's id. It is registered only if need be, since that takes more rights."""
        path, body = f"subjects/{quote(subject, '')}", {"schema": json.dumps(avro_schema)}
        found = self._ask(path, f"read the subject {subject}", body)
        found = found or self._ask(f"{path}/versions", f"write to the subject {subject}", body)
        if not isinstance((found or {}).get("id"), int):
            raise self._is_no_registry("gives no id")
        return int((found or {})["id"])

    def _with_references(
        self, found: dict[str, Any], name: str, known: dict[str, Schema], depth: int
    ) -> Schema:
        if not isinstance(found.get("schema"), str) or depth > _MAX_REFERENCE_DEPTH:
            raise self._is_no_registry("gives no usable schema")
        kind = found.get("schemaType") or "AVRO"
        references = [] if kind == "JSON" else found.get("references") or []
        for reference in references:
            subject, version = reference["subject"], reference["version"]
            if reference["name"] not in known:
                path = f"subjects/{quote(subject, '')}/versions/{int(version)}?deleted=true"
                if not (part := self._ask(path, f"read the subject {subject}")):
                    raise BrokerError(
                        f"A schema refers to version {version} of the subject {subject}, which "
                        f"{self.name} does not have. Restore it there."
                    )
                schema = self._with_references(part, reference["name"], known, depth + 1)
                known[reference["name"]] = schema
        return Schema(kind, found["schema"], name, tuple(known[r["name"]] for r in references))

    def _ask(self, path: str, task: str, body: object = None) -> dict[str, Any] | None:
        answer = self._answer(path, None if body is None else json.dumps(body).encode())
        return self._content(answer, task)

    def _content(self, answer: web.Answer, task: str) -> dict[str, Any] | None:
        """Return what the registry has sent, or None if it does not have the thing."""
        status, content = answer
        if status == 200 and content:
            return content
        if status == 404 and content.get("error_code") in _NOT_FOUND:
            return None
        if status in (401, 403):
            remedy = "Grant this user the right to do so."
            if status == 401:
                remedy = (
                    "Set basic.auth.user.info or bearer.auth.token in the "
                    f"{setting('client_config')} file."
                )
            raise BrokerError(f"Cannot {task} in {self.name}: HTTP status {status}. {remedy}")
        if status in (409, 422):
            raise BrokerError(
                f"Cannot {task} in {self.name}: {str(content.get('message'))[:300]!r}. "
                "Write to a new topic, or change the subject's compatibility."
            )
        raise self._is_no_registry(f"answers with HTTP status {status}")

    def _answer(self, path: str, body: bytes | None) -> web.Answer:
        for url in self.urls:
            try:
                headers = {"Content-Type": _CONTENT_TYPE} if body else {}
                answer = web.ask(f"{url}/{path}", headers | self.headers(), self.context, body)
            except web.TlsError as error:
                raise BrokerError(
                    f"Cannot connect to {self.name} with TLS: {error}. Set "
                    "schema.registry.ssl.truststore.location to its authority's certificate, and "
                    "schema.registry.ssl.keystore.location if it asks for the client's."
                ) from None
            except web.UnavailableError as error:
                outage = error
                continue
            if self._is_down:
                logger.info("The schema registry at %s answers again.", url)
            self._is_down = False
            return answer
        if not self._is_down:
            logger.warning("Waiting for %s: %s.", self.name, outage)
        self._is_down = True
        raise outage

    def _is_no_registry(self, symptom: str) -> BrokerError:
        return BrokerError(
            f"{','.join(self.urls)} {symptom}, unlike a schema registry. Check "
            f"{setting('schema_registry')}; Apicurio's address ends in /apis/ccompat/v6 or v7."
        )
