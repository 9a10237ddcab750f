"""onnxruntime lags behind the newest Python, on which the tests that need it are skipped."""

import pytest


def session_of(content):
    return pytest.importorskip("onnxruntime").InferenceSession(content)
