"""Advice for functions that other programs have and carlq lacks: the nearest thing that works."""

_NEAREST = {
    "integrate integral int quad trapz sum mean average": (
        "For an integral over time, add a variable whose equation is the integrand. For one over"
        " nearby points, add up terms in shift(...). Only --output takes sum(...) and mean(...)."
    ),
    "diff derivative deriv": (
        "On a [grid], write diff(u, x) or dx(u). A derivative in time is written u'."
    ),
    "grad gradient nabla": "On a [grid], write gradient(u), or dx(u) for one component.",
    "div divergence": "On a [grid], write divergence(...).",
    "lap laplace laplacian del2": "On a [grid], write laplace(u).",
    "gradient_squared": "On a [grid], write gradient_squared(u).",
    "dot inner": "On a [grid], dot(a, b) takes two gradients. Otherwise write out the sum.",
    "curl rot cross outer vector_laplace vector_gradient tensor_divergence": (
        "Make each component a variable, and write it out, as in dx(v) - dy(u)."
    ),
    "max min maximum minimum": (
        "The larger of a and b is (a + b + abs(a - b))/2, and the smaller is (a + b - abs(a -"
        " b))/2. If they hold variables, round the corner with sqrt((a - b)^2 + 0.01)."
    ),
    "if ifelse where piecewise heav": (
        "Write a condition as a step: step(x - 2) is 1 where x > 2, else 0."
    ),
    "pow power square cbrt": "Write a power with ^, as in a^b.",
    "arcsin arccos arctan atan2 arctan2": "Write asin, acos or atan, which take one argument.",
    "cot sec csc coth csch": "Write it as a quotient, such as 1/tan(a) or 1/sinh(a).",
    "asinh acosh atanh arcsinh arccosh arctanh": (
        "Write it with log: asinh(a) is log(a + sqrt(a^2 + 1))."
    ),
    "log2 log1p expm1": "Write it with log or exp: log2(a) is log(a)/log(2).",
    "sigmoid expit": "Write 1/(1 + exp(-a)).",
    "erf erfc": "The nearest is tanh: erf(a) is within 0.02 of tanh(1.2 a).",
    "delay": "Approximate a delay by a chain of variables, each of which follows the one before.",
    "rand random randn normal noise": "Equations hold no noise. List any random initial values.",
}
NEAREST = {name: advice for names, advice in _NEAREST.items() for name in names.split()}
"""The advice for each function, by its name in lower case."""
