"""Write the manual's lists of options, settings, routes, flags and Python names from the code.

A page marks each with `<!-- generated: NAME -->` and `<!-- end -->`, and `make docs` renews them.
"""

import re
from pathlib import Path

from docs.generate import commands, library, options, service, settings

PAGES = sorted((Path(__file__).parent.parent / "reference").glob("*.md"))
BLOCK = re.compile(r"(?s)<!-- generated: ([\w ]+) -->\n.*?<!-- end -->")
WRITERS = {
    "training options": options.training,
    "reading options": options.reading,
    "stock options": options.stock,
    "settings": settings.variables,
    "fixed limits": settings.fixed_limits,
    "routes": service.routes,
    "metrics": service.metrics,
    "commands": commands.commands,
    "python names": library.names,
}


def renewed(page: str) -> str:
    """The page's text, with each of its generated lists as the code now has it."""
    return BLOCK.sub(
        lambda old: f"<!-- generated: {old[1]} -->\n\n{WRITERS[old[1]]().strip()}\n\n<!-- end -->",
        page,
    )
