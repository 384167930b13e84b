"""HTML pages from templates, with all text escaped."""

from typing import Any

import jinja2

from feederopt.version import __version__


def render(template: str, **content: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("feederopt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(version=__version__, **content).encode(errors="replace")
