"""Fills in the HTML templates."""

import base64
import hashlib
from pathlib import Path
from typing import Any

import jinja2

TEMPLATES = Path(__file__).with_name("templates")


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["svg_url"] = _svg_url
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(**values)


def script(name: str) -> dict[str, str]:
    """A page's script, and the hash by which the page lets it and no other run."""
    text = "".join((TEMPLATES / file).read_text(encoding="utf-8") for file in ("views.js", name))
    return {"text": text, "hash": base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}


def _svg_url(svg: str | bytes) -> str:
    data = svg if isinstance(svg, bytes) else svg.encode(errors="replace")
    return "data:image/svg+xml;base64," + base64.b64encode(data).decode()
