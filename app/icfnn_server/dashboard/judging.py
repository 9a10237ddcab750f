"""What a classifier's page shows of the rows that it was judged on."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from icfnn.families.tally import EDGES, Tally


def judged(classes: Sequence[str], tally: Tally, of_class: int) -> dict[str, Any]:
    """Two classes also have their rows by probability, so that the page can move the threshold."""
    own = of_class if len(classes) > 2 else 0
    found = {
        "label": classes[of_class if len(classes) > 2 else 1],
        "confusion": tally.confusion.tolist(),
        "calibration": [asdict(point) for point in tally.calibration()[own]],
    }
    if len(classes) == 2:
        return found | {"edges": EDGES.tolist(), "counts": tally.counts[0].tolist()}
    return found
