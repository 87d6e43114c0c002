import numpy as np
import pytest

from phong_engine.modelling.formula import Formula, FormulaError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-u^2", -9),
        ("1 + 2*u^2", 19),
        ("2^-1", 0.5),
        ("u**2 % 4", 1),
        ("max(u, cos(pi))", 3),
        ("9^9^9", np.inf),
    ],
)
def test_arithmetic(text, value):
    assert Formula(text, "uv")(np.array([3.0]), np.array([0.0])).tolist() == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u^2 + w", 'character 7.*"w" is unknown'),
        ("sin(u", "brackets do not match"),
        ("2u", "operator"),
        ("u +", "missing"),
        ("sine(u)", '"sine" is not a function'),
        ("atan2(u)", "takes 2"),
        ("sin * 2", "needs brackets"),
        ("u.real", "only arithmetic"),
        ("1,5", "decimals"),
        ("u if v else 1", "only arithmetic"),
        ("1j", "only arithmetic"),
        ("__import__('os')", "character 12.*not allowed"),
        ("exec(u)", "not a function"),
        ("u²", "character 2"),
        ("", "empty"),
        ("9" * 400, "too large"),
        ("u+" * 600 + "u", "limit is 1,000"),
        ("(" * 300 + "u" + ")" * 300, "too deeply"),
        ("-" * 900 + "u", "too deeply"),
    ],
)
def test_a_wrong_formula_gets_a_message_that_points_at_the_cause(text, message):
    with pytest.raises(FormulaError, match=message):
        Formula(text, "uv")
