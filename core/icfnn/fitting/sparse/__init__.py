"""Choose and fit a model of sparse rules. `fit.fit_sparse` is the way in."""
