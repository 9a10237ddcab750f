"""The results of `tables.py` as Markdown and as a plot."""

import pandas as pd
from common import geometric_mean, print_table
from contenders import CONTENDERS

OURS, REFERENCE = "icfnn", "LightGBM"
# In a mean, a ratio counts as no less than this, so that one easy table cannot carry it.
FLOOR = 0.7
# No default was chosen with these in view. Keep it so.
HELD_OUT = (
    "airfoil",
    "auto_mpg",
    "bank32nh",
    "computers",
    "cps88_wages",
    "diamonds",
    "fiat500",
    "gas_turbine_nox",
    "king_county",
)


def report(results):
    errors = _means(results, "rmse")
    print("Test RMSE, mean of the splits\n")
    print_table(["table", *errors], errors.itertuples())
    if OURS not in errors:
        return

    own = results[results.model == OURS].groupby("table").mean(numeric_only=True).loc[errors.index]
    peers = [model for model in errors if model not in (OURS, "ensemble")]
    ratios = pd.DataFrame({model: _paired_ratios(results, model) for model in peers}, errors.index)
    if {"ensemble", "CatBoost"} <= set(errors):
        ratios["ensemble ÷ CatBoost"] = _paired_ratios(results, "CatBoost", "ensemble")
    is_held_out = ratios.index.isin(HELD_OUT)
    rows = [
        [name + "*" * (name in HELD_OUT), f"{row.rows:,.0f}", f"{row.rules:.0f}"]
        + [_ratio(ratio) for ratio in ratios.loc[name]]
        for name, row in own.iterrows()
    ]
    for label, part in (
        ("all", ratios),
        ("tuned on", ratios[~is_held_out]),
        ("held out*", ratios[is_held_out]),
    ):
        means = (geometric_mean(part[model].dropna().clip(FLOOR)) for model in part)
        rows += [[f"geometric mean, {label}", "", "", *map(_ratio, means)]] * (len(part) > 0)
    print(f"RMSE of {OURS} ÷ that of each\n")
    print_table(["table", "rows", "rules", *ratios], rows)

    facts = {
        "90% intervals cover": own.coverage,
        "conditions in a rule": own.conditions,
        "the IF finds the leading rule": own.leader_found,
        "RMSE of that rule alone ÷ the model's": own.alone_rmse / own.rmse,
    }
    print("Over the tables\n")
    print_table(
        ["", "least", "median", "most"],
        [[name, *each.quantile([0, 0.5, 1])] for name, each in facts.items()],
    )

    # A process's first fit also pays for imports, which would hide how quick LightGBM is.
    is_alone = results.groupby(["table", "model"]).split.transform("max") == 0
    sizes, fits, predictions, peaks = (
        _means(results[(results.split > 0) | is_alone], figure)
        for figure in ("size", "fit_seconds", "predict_seconds", "peak_mib")
    )
    print("Costs of one split, over the tables that each finished\n")
    print_table(
        ["model", "tables", "numbers (median)", "fit, s", "÷ ours", "predict, ms", "peak MiB"],
        [
            [
                model,
                fits[model].count(),
                f"{sizes[model].median():,.0f}",
                fits[model].sum(),
                f"{fits[model].sum() / fits[OURS][fits[model].notna()].sum():.2f}",
                1000 * predictions[model].sum(),
                f"{peaks[model].max():.0f}",
            ]
            for model in fits
        ],
    )
    print("Seconds to fit, and splits run\n")
    counts = results.groupby(["table", "model"]).rmse.count()
    rows = (
        [name, *(f"{row[model]:.2f} ({counts.get((name, model), 0)})" for model in fits)]
        for name, row in fits.iterrows()
    )
    print_table(["table", *fits], rows)


def plot(results, path):
    """Models that finished every table: a faint dot for each table, and the geometric mean."""
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": OURS, "font.size": 10})
    errors, sizes = _means(results, "rmse").dropna(axis=1), _means(results, "size")
    figure, axes = plt.subplots(figsize=(7.5, 4.4), layout="constrained")
    for model in errors:
        ratios = (_paired_ratios(results, REFERENCE) / _paired_ratios(results, model))[sizes.index]
        ratios = ratios.clip(FLOOR)
        colour = axes.scatter(sizes[model], ratios, s=12, alpha=0.3, linewidths=0).get_facecolor()
        centre = geometric_mean(sizes[model]), geometric_mean(ratios)
        axes.scatter(*centre, s=90, color=colour[0, :3], edgecolors="white", zorder=3)
        axes.annotate(model, centre, (0, 9), textcoords="offset points", ha="center", weight="bold")
    axes.axhline(1, color="grey", linewidth=0.6)
    axes.set(xscale="log", yscale="log", ylim=(0.97 * FLOOR, 1.8), xlabel="Numbers in the model")
    axes.set_ylabel(f"Test RMSE ÷ {REFERENCE}'s (lower is better)")
    axes.set_yticks([FLOOR, 0.85, 1, 1.25, 1.5], [f"≤ {FLOOR}", "0.85", "1", "1.25", "1.5"])
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def _means(results, figure):
    """Tables down, smallest first, and models across. A split that did not finish gives NaN."""
    means = results.groupby(["table", "model"])[figure].agg(lambda each: each.mean(skipna=False))
    tables = results.groupby("table").rows.max().sort_values().index
    across = means.unstack().dropna(axis=1, how="all")
    return across.loc[tables, [model for model in CONTENDERS if model in across]]


def _paired_ratios(results, model, ours=OURS):
    """By table, our RMSE ÷ the model's, over the splits that both finished."""
    errors = results.pivot_table("rmse", ["table", "split"], "model")
    means = errors[list({ours, model})].dropna().groupby("table").mean()
    return means[ours] / means[model]


def _ratio(value):
    return f"{value:.3f}".replace("nan", "–")
