"""Filling templates, with figures embedded so that a page needs no other file."""

import base64
import io
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from somatwin.report.formatting import Summary, percent, percent_range

_FOLDER = Path(__file__).parent


class Section(NamedTuple):
    heading: str
    note: str
    figure: Figure


def summary_page(
    heading: str, summary: Summary, warnings: Sequence[str], sections: Iterable[Section]
) -> str:
    """What the terminal shows, and then the plots."""
    values = {"heading": heading, "summary": summary, "warnings": warnings}
    return render(_FOLDER / "summary", title=summary.title, sections=list(sections), **values)


def render(module_file: str | Path, **values: Any) -> str:
    """Fill the HTML template that stands beside a module, and has its name."""
    template = Path(module_file).with_suffix(".html")
    environment = Environment(
        loader=FileSystemLoader([template.parent, _FOLDER]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(data_url=_data_url, percent=percent, percent_range=percent_range)
    return environment.get_template(template.name).render(version=version("somatwin"), **values)


def _data_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=160, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
