"""What a classifier's page shows of the rows that it was judged on."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from icfnn.families.tally import EDGES, Tally


def judged(
    classes: Sequence[str], tally: Tally, of_class: int, threshold: float | None
) -> dict[str, Any]:
    """Two classes also have their confusion at each threshold where the tally gives it exactly."""
    own = of_class if len(classes) > 2 else 0
    found = {
        "label": classes[of_class if len(classes) > 2 else 1],
        "confusion": tally.confusion.tolist(),
        "calibration": [asdict(point) for point in tally.calibration()[own]],
    }
    if len(classes) == 2:
        matrices = {each: tally.at(each)[0].confusion for each in EDGES[:-1].round(9).tolist()}
        matrices[current := threshold or 0.5] = tally.confusion
        stops = sorted(matrices)
        found["stops"] = [{"threshold": at, "matrix": matrices[at].tolist()} for at in stops]
        found["current"] = stops.index(current)
    return found
