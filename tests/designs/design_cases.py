"""Designs with known answers: (file content, runs, criterion value, points and weights or None)."""

import itertools


def quadratic(k, **keys):
    names = [f"x{i + 1}" for i in range(k)]
    products = [f"{a}*{b}" for a, b in itertools.combinations_with_replacement(names, 2)]
    return {"design": {"regressors": ["1", *names, *products], "region": {x: [-1, 1] for x in names}} | keys}


def mixture(k, **keys):
    names = [f"x{i + 1}" for i in range(k)]
    products = [f"{a}*{b}" for a, b in itertools.combinations(names, 2)]
    design = {"regressors": names + products, "region": {x: [0, 1] for x in names}}
    return {"design": design | {"constraints": [" + ".join(names) + " == 1"]} | keys}


def model(formula, parameters, region, **keys):
    design = {"model": formula, "estimate": list(parameters), "region": region}
    return {"design": design | keys, "parameters": parameters}


def emax(em, ed, **keys):
    return model("e0 + em*d/(ed + d)", {"e0": 0, "em": em, "ed": ed}, {"d": [0, 150]}, **keys)


def five_shapes(region):
    shapes = {
        "e0 + em1*d/(ed1 + d)": {"em1": 294, "ed1": 25},
        "e0 + em2*d/(ed2 + d)": {"em2": 339.9984, "ed2": 107.14},
        "e0 + em3/(1 + exp((ed3 - d)/s))": {"em3": 290.506541, "ed3": 150, "s": 45.51},
        "e0 + slope*d": {"slope": 0.56},
        "e0 + em5*(a + b)^(a + b)/(a^a*b^b)*(d/600)^a*(1 - d/600)^b": {"em5": 280, "a": 1, "b": 1},
    }
    return {
        "design": {"region": {"d": region}},
        "model": [
            {"model": text, "estimate": ["e0", *own], "probability": 0.2} for text, own in shapes.items()
        ],
        "parameters": {"e0": 60} | {name: value for own in shapes.values() for name, value in own.items()},
    }


HILL = "e0 + em*d^h/(ed^h + d^h)"
LOGIT = "1/(1 + exp(-(b0 + b1*x1 + b2*x2 + b3*x3 + b4*x4 + b5*x5 + b6*x4*x5)))"
SLOPES = {f"b{k}": b for k, b in enumerate([-7.5, 0.35, 1.5, -0.2, -0.15, 0.25, 0.4])}
SWITCHES = {f"x{k}": {"levels": [-1, 1]} for k in range(2, 6)}
TEXTS = {name: {"levels": ["low", "mid", "high"]} for name in "ABC"}
DONE = {"d": [0, 50, 100, 150], "runs": [6, 6, 6, 6]}
TARGET = {"criterion": "c", "target": "0.2*ed/(em - 0.2)"}

CASES = {
    "A_enzyme": (
        model(
            "V*u*v/((K1 + u)*(K2 + v))",
            {"V": 1, "K1": 1, "K2": 1},
            {"u": [0.1, 10], "v": [0.1, 10]},
            criterion="A",
        ),
        None,
        212.816045,
        {(0.656871, 10): 0.372542, (10, 0.656871): 0.372542, (10, 10): 0.254916},
    ),
    "A_surface": (quadratic(3, criterion="A"), None, 29.9254755, None),
    "I_surface": (
        quadratic(2, criterion="I"),
        None,
        3.58621576,
        {
            t: [0.270875, 0.091206, 0.091075][abs(t[0]) + abs(t[1])]
            for t in itertools.product([-1, 0, 1], repeat=2)
        },
    ),
    "Ds_decay": (
        model("a*exp(x/b)", {"a": 10.4963, "b": -3.294}, {"x": [0.94, 30]}, criterion="Ds", interest=["a"]),
        None,
        -1.98166543,
        {(0.94,): 0.604118, (5.15126,): 0.395882},
    ),
    "c_dose": (
        emax(2 / 3, 25, **TARGET),
        None,
        19400.5102,
        {(0,): 0.442308, (18.75,): 0.5, (150,): 0.057692},
    ),
    "c_singular_dose": (emax(7 / 15, 25, **TARGET), None, 107666.0156, {(0,): 0.5, (18.75,): 0.5}),
    "c_singular_area": (
        model(
            "s*(exp(-e*t) - exp(-a*t))",
            {"a": 4.298, "e": 0.05884, "s": 21.8},
            {"t": [0, 48]},
            criterion="c",
            target="s*(1/e - 1/a)",
        ),
        None,
        2193.88462,
        {(0.2327,): 0.0135, (17.634,): 0.9865},
    ),
    "variance": (
        model(HILL, {"e0": 1, "em": 100, "ed": 20, "h": 4.5}, {"d": [0, 50]}, variance="0.1 + 0.01*mean^2"),
        None,
        -4.73061228,
        dict.fromkeys([(0,), (9.83694,), (17.85746,), (50,)], 0.25),
    ),
    "probit": (
        model("pnorm(a + b*x)", {"a": 0, "b": 1}, {"x": [-5, 5]}, response="binomial"),
        None,
        -1.61604101,
        {(-1.138101,): 0.5, (1.138101,): 0.5},
    ),
    "four_factors": (quadratic(4), None, -10.7440987, None),
    "six_factors": (quadratic(6), None, -17.9891399, None),
    "mixed_factors": (
        model(LOGIT, SLOPES, {"x1": [25, 45]} | SWITCHES, response="binomial"),
        None,
        -11.2747297,
        None,
    ),
    "levels": (
        model(HILL, {"e0": 0, "em": -1.7, "ed": 4, "h": 5}, {"d": {"levels": list(range(9))}}),
        None,
        -11.8844366,
        {(0,): 0.247057, (3,): 0.223530, (4,): 0.080630, (5,): 0.202693, (8,): 0.246091},
    ),
    "categories": ({"design": {"regressors": ["1", *TEXTS], "region": TEXTS}}, None, -9.8875106, None),
    "mixture": (mixture(5), None, -68.3466402, None),
    "constraint": (quadratic(3, constraints=["0.2 <= x1 + x2 <= 0.8"]), None, -21.9879856, None),
    "runs_done": (emax(10, 25, done=DONE), 12, 1.53384723, {(0,): 0.345439, (16.4606,): 0.654561}),
    "models_on_levels": (
        five_shapes({"levels": [0, 62.5, 125, 250, 500]}),
        None,
        1.03588746,
        {(0,): 0.283477, (62.5,): 0.202763, (125,): 0.080732, (250,): 0.134379, (500,): 0.298649},
    ),
    "models": (five_shapes([0, 500]), None, 1.06025755, None),
}
