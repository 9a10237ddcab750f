"""The templates, apart from the service, so that the command line can write a report with them."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from icfnn_server.dashboard.formats import FILTERS


@cache
def templates(*, whole: bool = False) -> Environment:
    """A `whole` page is for paper, so it shortens no name and folds nothing away."""
    found = Environment(
        loader=PackageLoader("icfnn_server.dashboard"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.globals["whole"] = whole
    found.filters.update({each.__name__: each for each in FILTERS})
    if whole:
        found.filters["short"] = found.filters["with_short"] = lambda text, *_: text
    return found
