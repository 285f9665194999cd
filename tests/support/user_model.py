"""A model as a user would write it. It has an exact solution."""

from memrig.modeling import Definition, Guess, Parameter, State


def guess(data):
    return {
        "G": Guess.around(data.g_on, 3),
        "k": Guess.around(1 / (data.v_peak**2 * data.stress_time), 10),
        "x0": Guess(0.1, 0, 0.5),
    }


FILLING = Definition(
    name="filling",
    summary="A conductance that fills up",
    source="The tests",
    equations="""
        i = G * x * u
        dx_dt = k * u**2 * (1 - x)
    """,
    parameters=[
        Parameter("G", "S", "conductance when full"),
        Parameter("k", "1/(V² s)", "filling rate"),
        Parameter("x0", "", "initial state", "linear", high=1),
    ],
    states=[State("x", initial="x0")],
    guess=guess,
)
