"""Which form of reply a caller has asked for, and the name of one that is a file."""

from urllib.parse import quote


def prefers(accept: str, media_type: str) -> bool:
    """Whether the header `Accept` ranks `media_type` above JSON, which is the default."""
    if media_type not in accept.lower():
        return False
    weights: dict[str, float] = {}
    for choice in accept.lower().replace(" ", "").split(","):
        weight = choice.partition(";q=")[2]
        weights[choice.partition(";")[0]] = (
            float(weight) if weight.replace(".", "", 1).isdecimal() else 1
        )
    return weights.get(media_type, 0) > weights.get("application/json", 0)


def attachment(filename: str) -> dict[str, str]:
    plain = quote(filename, safe="")
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{plain}"}
