"""How a wide model's errors go with each input. That shows which it should begin to track."""

from dataclasses import dataclass, replace

import numpy as np

from icfnn.numerics.arrays import Floats, Indices, rearranged, require, require_array, shortened

FURTHEST = 5.0  # of x and of an error, in standard deviations


@dataclass(frozen=True, eq=False)
class Correlations:
    """Weighted sums over the observed rows. A classifier has several errors for each row."""

    products: Floats  # (1 + errors, 2n + 1): Σ [1, errors]ᵀ[1, x, |x|]
    squares: Floats  # (n,): Σ x²
    error_squares: Floats
    weight_squares: float

    @classmethod
    def of(cls, x: Floats, errors: Floats, weights: Floats) -> "Correlations":
        x, errors = (each.clip(-FURTHEST, FURTHEST) for each in (x, errors))
        ones = np.ones((len(x), 1))
        products = (np.hstack([ones, errors]).T * weights) @ np.hstack([ones, x, np.abs(x)])
        return cls(products, weights @ x**2, weights @ errors**2, float(weights @ weights))

    def after(self, earlier: "Correlations", keep: float) -> "Correlations":
        return Correlations(
            self.products + keep * earlier.products,
            self.squares + keep * earlier.squares,
            self.error_squares + keep * earlier.error_squares,
            self.weight_squares + keep**2 * earlier.weight_squares,
        )

    def shortened(self) -> "Correlations":
        return replace(self, products=shortened(self.products), squares=shortened(self.squares))

    def means_and_variances(self) -> tuple[Floats, Floats]:
        """Of x."""
        total = self.products[0, 0]
        means = self.products[0, 1 : 1 + len(self.squares)] / total
        return means, np.maximum(self.squares / total - means**2, 0)

    def evidence(self) -> Floats:
        """(n,): by how many standard errors x or |x| goes with an error."""
        total = self.products[0, 0]
        means = self.products / total
        of_terms, of_errors = means[0, 1:], means[1:, 0]
        variances = np.outer(
            np.maximum(self.error_squares / total - of_errors**2, 1e-12),
            np.maximum(np.tile(self.squares, 2) / total - of_terms**2, 1e-12),
        )
        sizes = np.abs(means[1:, 1:] - np.outer(of_errors, of_terms)) / np.sqrt(variances)
        largest: Floats = sizes.reshape(-1, len(self.squares)).max(axis=0)
        return largest * float(total / self.weight_squares**0.5)

    def rearranged(self, sources: Indices) -> "Correlations":
        ones, *terms = np.split(self.products, [1, 1 + len(self.squares)], axis=1)
        products = np.hstack([ones, *(rearranged(each, sources) for each in terms)])
        return replace(self, products=products, squares=rearranged(self.squares, sources))

    def check(self, n_inputs: int, errors: int) -> None:
        require_array("the errors' products", self.products, (1 + errors, 2 * n_inputs + 1))
        require_array("the inputs' squares", self.squares, (n_inputs,))
        require_array("the errors' squares", self.error_squares, (errors,))
        has_rows = self.products[0, 0] > 1e-30 and 1e-60 < self.weight_squares < 1e30
        require(has_rows, "the correlations have no rows")
