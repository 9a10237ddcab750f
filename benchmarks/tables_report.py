"""The results of `tables.py` as Markdown and as a plot."""

from common import geometric_mean, print_table
from contenders import CONTENDERS

OURS, REFERENCE = "icfnn", "LightGBM"


def report(results):
    errors = _means(results, "rmse")
    print("Test RMSE, mean of the splits\n")
    print_table(["table", *errors], errors.itertuples())
    if OURS not in errors:
        return

    own = results[results.model == OURS].groupby("table").mean(numeric_only=True).loc[errors.index]
    ratios = errors.rdiv(errors[OURS], axis=0).drop(columns=[OURS, "ensemble"], errors="ignore")
    if {"ensemble", REFERENCE} <= set(errors):
        ratios[f"ensemble ÷ {REFERENCE}"] = errors["ensemble"] / errors[REFERENCE]
    rows = [
        [name, f"{row.rows:,.0f}", f"{row.rules:.1f}", f"{row.coverage:.1%}"]
        + [_ratio(ratio) for ratio in ratios.loc[name]]
        for name, row in own.iterrows()
    ]
    overall = [_ratio(geometric_mean(ratios[model].dropna())) for model in ratios]
    print(f"RMSE of {OURS} ÷ that of each\n")
    print_table(
        ["table", "rows", "rules", "90% intervals cover", *ratios],
        [*rows, ["geometric mean", "", "", "", *overall]],
    )

    sizes, fits, predictions, peaks = (
        _means(results, figure) for figure in ("size", "fit_seconds", "predict_seconds", "peak_mib")
    )
    print("Costs, over the tables that each finished\n")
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
    print("Seconds to fit\n")
    print_table(["table", *fits], fits.itertuples())


def plot(results, path):
    """Models that finished every table: a faint dot for each table, and the geometric mean."""
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": OURS, "font.size": 10})
    errors, sizes = _means(results, "rmse").dropna(axis=1), _means(results, "size")
    figure, axes = plt.subplots(figsize=(7.5, 4.4), layout="constrained")
    for model in errors:
        ratios = errors[model] / errors[REFERENCE]
        colour = axes.scatter(sizes[model], ratios, s=12, alpha=0.3, linewidths=0).get_facecolor()
        centre = geometric_mean(sizes[model]), geometric_mean(ratios)
        axes.scatter(*centre, s=90, color=colour[0, :3], edgecolors="white", zorder=3)
        axes.annotate(model, centre, (0, 9), textcoords="offset points", ha="center", weight="bold")
    axes.axhline(1, color="grey", linewidth=0.6)
    axes.set(xscale="log", yscale="log", xlabel="Numbers in the model")
    axes.set_ylabel(f"Test RMSE ÷ {REFERENCE}'s (lower is better)")
    axes.set_yticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def _means(results, figure):
    """Tables down, smallest first, and models across. A split that did not finish gives NaN."""
    means = results.groupby(["table", "model"])[figure].agg(lambda each: each.mean(skipna=False))
    tables = results.groupby("table").rows.max().sort_values().index
    across = means.unstack().dropna(axis=1, how="all")
    return across.loc[tables, [model for model in CONTENDERS if model in across]]


def _ratio(value):
    return f"{value:.3f}".replace("nan", "–")
