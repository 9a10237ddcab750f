"""Why a model predicts what it does: each input's part in a prediction, and its effect overall."""
