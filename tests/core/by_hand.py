"""Predictions from nothing but the JSON of a model's rules, as rules/README.md describes it."""

import math
from datetime import datetime, timedelta

import numpy as np


def predict(reply, row):
    return over_completions(amount, reply, row)


def probabilities(reply, row):
    """Of a classifier, in the order of its classes."""
    return over_completions(shares, reply, row)


def over_completions(function, reply, row):
    for each in reply["inputs"]:
        if each["order"] and row[each["feature"]] not in each["order"]:
            row = row | {each["feature"]: None}
    if not (gaps := gaps_in(reply, row)):
        return function(reply, row)
    weights = {}
    for draw in range(len(gaps[0]["values"])):
        cells = tuple((each["feature"], each["values"][draw]) for each in gaps)
        weights[cells] = weights.get(cells, 0) + math.prod(each["weights"][draw] for each in gaps)
    results = [function(reply, row | dict(cells)) for cells in weights]
    return np.average(results, axis=0, weights=list(weights.values()))


def gaps_in(reply, row):
    return [each for each in reply["imputations"] if is_gap(each, cell_of(row, each["feature"]))]


def is_gap(imputation, cell):
    if cell is None:
        return imputation["if_missing"]
    return bool(imputation["categories"]) and str(cell) not in imputation["categories"]


def amount(reply, row):
    means = []
    for network in reply["networks"]:
        rules = [rule for rule in reply["rules"] if rule["network"] == network["number"]]
        logs = np.array([log_weight(reply, rule, row) for rule in rules])
        outputs = [output(reply, rule, row) for rule in rules]
        means.append(held(np.average(outputs, weights=np.exp(logs - logs.max())), network["link"]))
    return np.mean(means)


def shares(reply, row):
    means = []
    for network in reply["networks"]:
        rules = [rule for rule in reply["rules"] if rule["network"] == network["number"]]
        weights = np.exp([log_weight(reply, rule, row) for rule in rules])
        odds = np.exp([scores(reply, rule, network, row) for rule in rules])
        means.append(np.average(odds / odds.sum(axis=1, keepdims=True), axis=0, weights=weights))
    return np.mean(means, axis=0)


def scores(reply, rule, network, row):
    def total(part, curves):
        return line(reply, part, row) + sum(height(reply, each, row) for each in curves)

    if network["link"]["name"] == "logistic":
        return [0, total(rule, network["curves"])]
    return [total(rule["scores"][label], curves) for label, curves in network["classes"].items()]


def log_weight(reply, rule, row):
    if rule["exact"]:
        return sum(-0.5 * miss(reply, each, row) ** 2 for each in rule["conditions"])
    premise = rule["premise"]
    z = np.array([line(reply, each, row) for each in premise["coordinates"]])
    return -0.5 * np.sum(np.abs(z) ** (2 * premise["shape"]))


def miss(reply, condition, row):
    """In fades. It is 0 where the condition is met."""
    if not condition["terms"]:
        return 0.0 if is_in_set(condition, cell_of(row, condition["feature"])) else math.inf
    total = sum(
        term["weight"] * logged(number(reply, term["feature"], row), term["log_origin"])
        for term in condition["terms"]
    )
    below = above = 0.0
    for bound in (condition["low"], condition["high"]):
        if bound is not None and math.isclose(total, bound, rel_tol=1e-13, abs_tol=1e-13):
            total = bound
    if condition["low"] is not None and total <= condition["low"]:
        below = in_fades(condition["low"] - total, condition["low_fade"]) or 1e-300
    if condition["high"] is not None and total > condition["high"]:
        above = in_fades(total - condition["high"], condition["high_fade"])
    return math.hypot(below, above)


def in_fades(distance, fade):
    return distance / fade if fade else math.inf


def is_in_set(condition, label):
    if label is None:
        return condition["missing"]
    if str(label) in condition["categories"]:
        return True
    return condition["others"] and str(label) not in condition["excluded"]


def output(reply, rule, row):
    network = reply["networks"][rule["network"] - 1]
    total = line(reply, rule, row) + sum(height(reply, each, row) for each in network["curves"])
    link = network["link"]
    value = math.exp(total) if link["name"] == "log" else total
    return held(value, link) if rule["exact"] else value


def held(value, link):
    value = value if link["low"] is None else max(value, link["low"])
    return value if link["high"] is None else min(value, link["high"])


def line(reply, part, row):
    def factor(term):
        if term["kind"] == "curve":
            return interpolated(reply, term, row)
        if term["kind"] in ("missing", "category"):
            cell = cell_of(row, term["feature"])
            return (cell if cell is None else str(cell)) == term["category"]
        value = number(reply, term["feature"], row) - term["origin"]
        return math.log(value) if term["kind"] == "log" else value

    return part["intercept"] + sum(term["coefficient"] * factor(term) for term in part["terms"])


def height(reply, curve, row):
    cell = cell_of(row, curve["feature"])
    if not curve["points"]:
        known = curve["categories"].get(str(cell), curve["others"])
        return curve["missing"] if cell is None else known
    return interpolated(reply, curve, row) + curve["missing"] * (cell is None)


def interpolated(reply, curve, row):
    at = logged(number(reply, curve["feature"], row), curve["log_origin"])
    knots = [logged(value, curve["log_origin"]) for value, _ in curve["points"]]
    beyond = at - min(max(at, knots[0]), knots[-1])
    between = np.interp(at, knots, [added for _, added in curve["points"]])
    return between + curve["slope"] * beyond


def number(reply, feature, row):
    (known,) = (each for each in reply["inputs"] if each["feature"] == feature)
    value = known["fill"] if cell_of(row, feature) is None else cell_of(row, feature)
    if value in known["order"]:
        value = known["order"].index(value)
    if value in known["special"]:
        value = known["fill"]
    if isinstance(value, str):
        value = (datetime.fromisoformat(value) - datetime(1970, 1, 1)) / timedelta(days=1)
    return min(max(value, known["floor"]), known["ceiling"])


def cell_of(row, feature):
    if feature in row:
        return row[feature]
    column, _, part = feature.rpartition(".")
    if part == "code":
        return "none" if row[column] is None else f"{row[column]:g}"
    if row[column] is None:
        return None
    moment = datetime.fromisoformat(row[column])
    return {
        "hour": moment.hour + moment.minute / 60 + moment.second / 3600,
        "weekday": moment.strftime("%A"),
        "month": moment.month,
        "day_of_year": moment.timetuple().tm_yday,
    }[part]


def logged(value, origin):
    return value if origin is None else math.log(value - origin)
