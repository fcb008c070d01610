"""The templates of the pages and of the report. A process compiles each once, when it first needs it."""

import jinja2

from xbtcodecs.probes import PROBES
from xbtlink.console import wording
from xbtlink.runtime.wording import counted


def make_templates(**names: object) -> jinja2.Environment:
    """Every template can use these names."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("xbtlink.console"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals.update(words=wording, counted=counted, probes=PROBES, **names)
    return templates
