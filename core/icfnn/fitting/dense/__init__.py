"""Choose and fit a model of dense rules. `fit.fit_dense` is the way in."""
