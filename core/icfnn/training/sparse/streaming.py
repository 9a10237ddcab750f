"""Last epochs for a table too long to hold as `Rows`: it is passed over a piece at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add

from icfnn import tuning
from icfnn.training.sparse.epochs import descend
from icfnn.training.sparse.equations import NormalEquations, Totals
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.solving import Problem


def totals_of(params: Parameters, pieces: Iterable[Rows]) -> Totals:
    def of(rows: Rows) -> Totals:
        fit = Fit.of(params, rows)
        equations = NormalEquations.of(params, rows, fit.derivatives())
        return Totals(equations.hessian, equations.gradient, fit.total_loss)

    return reduce(add, map(of, pieces))


def refined(params: Parameters, by_part: Callable[[Parameters], Sequence[Totals]]) -> Parameters:
    """`by_part` passes over the whole table, in parts that may be worked on side by side."""

    def total(params: Parameters) -> Totals:
        return reduce(add, by_part(params))

    params = replace(params, is_coarse=False, damping=Parameters.damping)
    latest = total(params)
    for _ in range(tuning.STREAMING_EPOCHS):
        problem = Problem.of(params, latest)
        found = descend(params, problem, total, latest.total_loss + problem.penalty(problem.values))
        if found is None:
            break
        params, latest = found
    return params
