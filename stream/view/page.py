"""The page as one file, which is the same whether it is served or saved."""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

# In order: each uses only those before it.
_SCRIPTS = (
    *("text", "clock", "scene", "painter", "tip", "chart", "gestures"),
    *("panels", "particles", "controls", "main"),
)


def assemble(result: dict[str, Any], live: bool) -> bytes:
    """The page's policy lets it run only its own script, and reach only its own server."""
    style = _static("page.css")
    script = '"use strict";\n' + "\n".join(_static(f"{name}.js") for name in _SCRIPTS)
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    page = Template(_static("page.html")).substitute(
        policy=policy + "; connect-src 'self'" * live,
        style=style,
        script=script,
        data=as_json({"live": live, "result": result}),
    )
    return page.encode()


def as_json(value: Any) -> str:
    """JSON in which no name can end the element that holds it.

    >>> print(as_json(["</script>"]))
    ["\\u003c/script>"]
    """
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _static(name: str) -> str:
    return (files("stream.view") / "static" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
