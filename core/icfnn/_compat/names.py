"""Where the modules and names of earlier releases are now."""

MODULES = {
    "icfnn.arrays": "icfnn.numerics.arrays",
    "icfnn.blas": "icfnn.numerics.blas",
    "icfnn.coverage": "icfnn.networks.coverage",
    "icfnn.document": "icfnn.model.document",
    "icfnn.export.graph": "icfnn.export.onnx.graph",
    "icfnn.export.onnx_inputs": "icfnn.export.onnx.inputs",
    "icfnn.export.onnx_model": "icfnn.export.onnx",
    "icfnn.fitting.search": "icfnn.fitting.dense.search",
    "icfnn.forecasting.splits": "icfnn.forecasting.checking",
    "icfnn.intervals": "icfnn.families.intervals",
    "icfnn.network": "icfnn.networks.dense",
    "icfnn.online.calibration": "icfnn.families.conformal",
    "icfnn.online.drift": "icfnn.model.observed.drift",
    "icfnn.online.memory": "icfnn.model.observed.memory",
    "icfnn.online.premises": "icfnn.online.dense.premises",
    "icfnn.online.state": "icfnn.model.observed.state",
    "icfnn.online.status": "icfnn.model.observed.status",
    "icfnn.online.step": "icfnn.online.dense.step",
    "icfnn.predictor": "icfnn.networks.predictor",
    "icfnn.report": "icfnn.model.report",
    "icfnn.rules.formula": "icfnn.rules.dense.formula",
    "icfnn.tables.body": "icfnn.tables.grid.body",
    "icfnn.tables.columns": "icfnn.tables.values.columns",
    "icfnn.tables.dates": "icfnn.tables.values.dates",
    "icfnn.tables.datetimes": "icfnn.tables.values.datetimes",
    "icfnn.tables.dependence": "icfnn.fitting.dependence",
    "icfnn.tables.durations": "icfnn.tables.values.durations",
    "icfnn.tables.header": "icfnn.tables.grid.header",
    "icfnn.tables.labels": "icfnn.tables.values.labels",
    "icfnn.tables.marks": "icfnn.tables.values.marks",
    "icfnn.tables.missing": "icfnn.tables.values.missing",
    "icfnn.tables.numerals": "icfnn.tables.values.numerals",
    "icfnn.tables.numeric": "icfnn.tables.values.numeric",
    "icfnn.tables.roles": "icfnn.fitting.roles",
    "icfnn.tables.selection": "icfnn.fitting.selection",
    "icfnn.tables.targets": "icfnn.tables.values.targets",
    "icfnn.training.consequents": "icfnn.training.dense.consequents",
    "icfnn.training.desired": "icfnn.training.dense.desired",
    "icfnn.training.fast": "icfnn.training.dense.fast",
    "icfnn.training.gradients": "icfnn.training.dense.gradients",
    "icfnn.training.linear": "icfnn.numerics.linear",
    "icfnn.training.options": "icfnn.options",
    "icfnn.training.paper": "icfnn.training.dense.paper",
    "icfnn.training.premises": "icfnn.training.dense.premises",
    "icfnn.training.projection": "icfnn.training.dense.projection",
}

_ADAPTERS = "icfnn._compat.adapters:"


def _adapted(*names: str) -> dict[str, str]:
    return {name: _ADAPTERS + name for name in names}


# A released module -> those of its names that are neither in it nor in its entry above.
NAMES = {
    "icfnn.document": {"load_model": "icfnn.model:Model.from_json"},
    "icfnn.export.onnx_inputs": {"ML_DOMAIN": "icfnn.export.onnx.labels:ML_DOMAIN"},
    "icfnn.fitting.assessment": _adapted("doubts"),
    "icfnn.fitting.search": _adapted("choose_recipe"),
    "icfnn.intervals": {"check_level": "icfnn.families.conformal:check_level"},
    "icfnn.network": {"Network": "icfnn.networks.dense:DenseNetwork"},
    "icfnn.online.calibration": _adapted("recalibrated"),
    "icfnn.online.drift": {"InputWatch": "icfnn.model.observed.drift:DriftMonitor"},
    "icfnn.online.histograms": {
        "counted": "icfnn.online.histograms:with_rows_added",
        "evened": "icfnn.online.histograms:with_crowded_bins_cut",
    },
    "icfnn.online.learning": _adapted("Rows", "learned"),
    "icfnn.online.memory": _adapted("Memory"),
    "icfnn.online.premises": _adapted("PremiseStep"),
    "icfnn.online.status": _adapted("status_of", "has_degraded"),
    "icfnn.online.step": _adapted("stepped") | {"Block": "icfnn.online.learner:Objective"},
    "icfnn.online.structure": {
        name: f"{_ADAPTERS}DENSE.{name}" for name in ("with_rule_at", "with_rule_split")
    },
    "icfnn.online.widening": _adapted("widened"),
    "icfnn.report": {name: f"icfnn.families.metrics:{name}" for name in ("Metrics", "score")},
    "icfnn.rules.conditions": {
        name: f"icfnn.rules.dense.conditions:{name}"
        for name in ("Correlation", "conditions_of", "correlations_of")
    },
}

# A released class -> its former members, each with its present name or with a function.
MEMBERS = {
    "Dataset": _adapted("fold"),
    "Growth": {"follow_strays": "follow_outliers"},
    "Histogram": _adapted("count"),
    "Regions": {
        "bends": "curvatures",
        "inhabited": "nonempty",
        "remoteness": "outlyingness",
        "way_to": "separating_direction",
    },
    "Rules": _adapted("members"),
    "Memory": {
        "reach": "extents",
        "firmness": "premise_information",
        "bends": "curvatures",
        "bend_weights": "curvature_weights",
        "strays": "outlier_sums",
        "fenced": "clipped_rows",
    },
}
