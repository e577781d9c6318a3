import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

from pp_bgm.algebra.expression import Expr, concatenate
from pp_bgm.algebra.model import Guess, Model, Solution
from pp_bgm.algebra.program import Point
from pp_bgm.algebra.pyomo_form import PyomoForm

RNG = np.random.default_rng(0)
X, Y, A = RNG.normal(size=(3, 4)), RNG.normal(size=4), RNG.normal(size=(2, 4))
POINT = np.append(X, Y)


def variables():
    model = Model()
    return model, model.variable("x", X.shape, -5, 5), model.variable("y", Y.shape)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: 2 - x / 4 + y * X,
        lambda x, y: X * x - (1 + y),
        lambda x, y: (x + 2 * y - 1) * (3 - x[::-1]),
        lambda x, y: x[:, :, None] * y,
        lambda x, y: x[X > 0] * y[0],
        lambda x, y: (x * x).sum(0) - y,
        lambda x, y: (x * y).sum(),
        lambda x, y: x[[2, 0, 2]].reshape(2, 6).sum(-1),
        lambda x, y: (x - x + 1) * y * y,
        lambda x, y: x[:0].sum(0) + y,
    ],
)
def test_an_expression_has_the_value_that_numpy_gives(formula):
    model, x, y = variables()
    expression = formula(x, y)
    assert expression.shape == np.shape(formula(X, Y))
    assert Solution(model, Point(POINT))(expression) == approx(formula(X, Y))


def test_matrices_scatters_and_joins_match_numpy():
    model, x, y = variables()
    joined = concatenate([x, (x * y)[:, :2], Expr(model.terms, X)], 1)
    value = Solution(model, Point(POINT))
    assert value(x.along(1, A)) == approx(X @ A.T)
    assert value(x.along(0, sp.csr_array(A[:, :3]))) == approx(A[:, :3] @ X)
    assert value(x.scatter(np.array([2, 0, 2]), 3)) == approx(np.array([X[1], 0 * Y, X[0] + X[2]]))
    assert value(joined) == approx(np.hstack([X, (X * Y)[:, :2], X]))


def test_a_cubic_term_is_refused():
    _, x, y = variables()
    with pytest.raises(ValueError, match="more than two"):
        x * x * y


def compiled(through_pyomo):
    model, x, y = variables()
    model.require("rows", (x + 1) * (y - x), np.where(X > 0, -1, -np.inf))
    model.minimise(x * x + 3 * y + 1)
    form = PyomoForm(model, model.start(Guess()))
    form.pyomo.make_all()
    return form.compile() if through_pyomo else model.compile()


@pytest.mark.parametrize("through_pyomo", [False, True])
def test_a_program_has_the_values_and_derivatives_of_its_formulas(through_pyomo):
    def functions(point):
        x, y = point[:12].reshape(3, 4), point[12:]
        return np.append((x * x + 3 * y + 1).sum(), ((x + 1) * (y - x))[X > 0])

    def slopes(point):  # central differences are exact for a quadratic
        return np.array([(functions(point + step) - functions(point - step)) / 2 for step in np.eye(16)]).T

    program, weights = compiled(through_pyomo), np.linspace(1, 2, (X > 0).sum() + 1)
    assert np.append(program.cost(POINT), program.rows(POINT)) == approx(functions(POINT))
    assert program.rows.slopes(POINT).toarray() == approx(slopes(POINT)[1:])
    assert (program.row_low == -1).all() and (program.high[:12] == 5).all()
    i, j, curvature = program.hessian()
    hessian = np.array([weights @ (slopes(POINT + step) - slopes(POINT)) for step in np.eye(16)])
    assert sp.csr_array((curvature @ weights, (i, j)), (16, 16)).toarray() == approx(
        np.tril(hessian), abs=1e-9
    )
