"""The models that `tables.py` and `classes.py` compare, each with its own defaults.

Each function takes a seed, and gives an unfitted estimator and a
function that counts the numbers which the fitted one predicts from.
"""

import numpy as np
from sklearn.compose import TransformedTargetRegressor, make_column_selector
from sklearn.compose import make_column_transformer as by_column
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, OneHotEncoder, StandardScaler

ENSEMBLE = 5


def icfnn(seed, ensemble=1, classes=False):
    from icfnn import TSKClassifier, TSKRegressor

    def size(fitted):
        """Each threshold, fade, weight, level, slope and coordinate of a curve's point."""
        count = 0
        for network in fitted.model_.predictor.networks:
            count += np.count_nonzero(network.projection) + 2 * (network.n_rules - 1)
            for head in network.heads:
                count += np.count_nonzero(head.consequents)
                for curves in (head.curves, *head.rule_curves):
                    count += np.count_nonzero(curves.slopes) + 2 * len(curves.values)
        return count

    return (TSKClassifier if classes else TSKRegressor)(ensemble=ensemble, random_state=seed), size


def icfnn_ensemble(seed):
    return icfnn(seed, ENSEMBLE)


def lightgbm(seed, classes=False):
    from lightgbm import LGBMClassifier, LGBMRegressor

    def size(fitted):
        # A value in each leaf; an input and a threshold in each split.
        trees = fitted[-1].booster_.dump_model()["tree_info"]
        return sum(3 * tree["num_leaves"] - 2 for tree in trees)

    def as_categories(frame):
        frame = _with_plain_names(frame)
        return frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))

    model = (LGBMClassifier if classes else LGBMRegressor)(random_state=seed, n_jobs=1, verbose=-1)
    return make_pipeline(FunctionTransformer(as_categories), model), size


def catboost(seed):
    from catboost import CatBoostRegressor

    class WithCategories(CatBoostRegressor):
        def fit(self, frame, y):
            return super().fit(frame, y, cat_features=list(frame.select_dtypes(exclude="number")))

    def size(fitted):
        leaves = fitted[-1].get_tree_leaf_counts()
        return int((leaves + 2 * np.log2(leaves)).sum())

    model = WithCategories(random_seed=seed, thread_count=1, verbose=0, allow_writing_files=False)
    return make_pipeline(FunctionTransformer(_with_text_labels), model), size


def ebm(seed, classes=False):
    from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor

    kind = ExplainableBoostingClassifier if classes else ExplainableBoostingRegressor
    model = kind(random_state=seed, n_jobs=1)
    return model, lambda fitted: sum(scores.size for scores in fitted.term_scores_)


def cubist(seed):
    from cubist import Cubist

    def size(fitted):
        # An input and a threshold in each condition.
        return 2 * fitted[-1].model_.count("type=") + fitted[-1].model_.count("coeff=")

    class WithCategories(Cubist):
        """It fails on a label that it was not trained on, which is given as the commonest one."""

        def fit(self, frame, y):
            self.labels_ = {
                name: frame[name].value_counts().index for name in frame.select_dtypes(object)
            }
            return super().fit(frame, y)

        def predict(self, frame):
            known = {n: frame[n].where(frame[n].isin(v), v[0]) for n, v in self.labels_.items()}
            return super().predict(frame.assign(**known))

    def as_objects(frame):
        frame = _with_text_labels(_with_plain_names(frame))  # it fails on punctuation in a label
        labels = frame.select_dtypes(exclude="number")
        return frame.assign(**labels.map(lambda label: "x" + label.encode().hex()).astype(object))

    return make_pipeline(FunctionTransformer(as_objects), WithCategories(random_state=seed)), size


def least_squares(seed, classes=False):
    linear = LogisticRegression(max_iter=2000) if classes else LinearRegression()
    model = make_pipeline(_as_numbers(), StandardScaler(), linear)
    return model, lambda fitted: fitted[-1].coef_.size + np.size(fitted[-1].intercept_)


def anfis_toolbox(seed):
    from anfis_toolbox import ANFISRegressor

    def size(fitted):
        network = fitted.regressor_[-1].model_
        return network.get_parameters()["consequent"].size + 2 * 3 * network.n_inputs

    return _scaled(ANFISRegressor(random_state=seed)), size


def highfis(seed):
    import torch
    from highfis import HTSKRegressor

    def size(fitted):
        return sum(np.prod(each.shape) for each in fitted.regressor_[-1].model_.parameters())

    torch.set_num_threads(1)
    return _scaled(HTSKRegressor(random_state=seed)), size


def _with_plain_names(frame):
    """Some peers fail on punctuation in a name, or on an input named y."""
    return frame.set_axis([f"input{i}" for i in range(frame.shape[1])], axis=1)


def _with_text_labels(frame):
    labels = frame.select_dtypes(exclude="number")
    return frame.assign(**labels.astype(object).fillna("missing").astype(str))


def _as_numbers():
    """For the models that take neither categories nor missing values."""
    return by_column(
        (SimpleImputer(strategy="median"), make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(drop="if_binary", handle_unknown="ignore", sparse_output=False),
    )


def _scaled(model):
    """The neuro-fuzzy peers leave scaling to the user, and do far worse without it."""
    pipeline = make_pipeline(_as_numbers(), MinMaxScaler(), model)
    return TransformedTargetRegressor(pipeline, transformer=StandardScaler())


CONTENDERS = {
    "icfnn": icfnn,
    "ensemble": icfnn_ensemble,
    "LightGBM": lightgbm,
    "CatBoost": catboost,
    "EBM": ebm,
    "Cubist": cubist,
    "least squares": least_squares,
    "anfis-toolbox": anfis_toolbox,
    "highFIS": highfis,
}
