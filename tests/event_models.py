"""Event models from the literature, and the sparse chain of any."""

import sojourn as sj
from sojourn.model.events.assembly import Assembly
from sojourn.model.model import NO_START, Model

S = sj.Switching
TWO_TYPES = {"fixed": "B == 0", "lost": "A == 0"}


def event(rate, **change):
    return {"change": change, "rate": rate}


def left_at(*rates):
    """Give two environments that are left at these rates."""
    return S([[0, rates[0]], [rates[-1], 0]], continuous=True)


def capacity(K=(30, 10), s=0.05, cap=90):
    """Wienand, Frey & Mobilia, Phys. Rev. Lett. 119, 158301."""
    return sj.Events(
        counts={"A": cap, "B": cap},
        within=f"A + B <= {cap}",
        parameters={"s": s, "K": {"by_environment": K}, "n": "A + B", "f": "((1 - s) * A + B) / n"},
        events=[
            event("(1 - s) * A / f", A=1),
            event("B / f", B=1),
            event("A * n / K", A=-1),
            event("B * n / K", B=-1),
        ],
        outcomes=TWO_TYPES,
        continuous=True,
    )


def competition():
    return sj.Events(
        counts={"A": 650, "B": 650},
        within="A + B <= 650",
        parameters={"K": {"by_environment": [300, 200]}},
        events=[
            event("0.95 * A", A=1),
            event("B", B=1),
            event("A * (A + B / 2) / K", A=-1),
            event("B * (B + A / 2) / K", B=-1),
        ],
        outcomes=TWO_TYPES,
        continuous=True,
    )


def treatment(outcomes=None):
    """P. Czuppon's AMRWithinHost, Fig. 3."""
    return sj.Events(
        counts={"S": 2000, "R": 2000},
        events=[
            event("S * max(0, 2.5 - 2.388904114180218 - (S + R) / 1000)", S=1),
            event("R * max(0, 2.25 - 0.1669502256795221 - (S + R) / 1000)", R=1),
            event("S / 2", S=-1),
            event("R / 2", R=-1),
        ],
        outcomes=outcomes or {"lost": "R == 0"},
        continuous=True,
    )


def epidemic(r0=2):
    return sj.Events(
        counts={"S": 100, "I": 100},
        parameters={"r0": r0},
        events=[event("r0 * S * I / 100", S=-1, I=1), event("I", I=-1)],
        outcomes={"major": "I == 0 and S < 50", "minor": "I == 0"},
        continuous=True,
    )


def telegraph(cap=100):
    return sj.Events({"m": cap}, [event([0, 20], m=1), event("m", m=-1)], continuous=True)


def noisy_voter():
    events = [event("(40 - i) * (0.05 + i / 40)", i=1), event("i * (0.05 + (40 - i) / 40)", i=-1)]
    return sj.Events({"i": 40}, events, continuous=True)


def catastrophes(cap=150):
    halving = {"each": {"k": [1, cap]}, **event("binomial(k, n, 0.5)", n="-k")}
    return sj.Events(
        {"n": cap}, [event(2, n=1), halving], outcomes={"gone": "n == 0"}, continuous=True
    )


def wright_fisher(N=200):
    return sj.Events(
        counts={"n": N},
        parameters={"N": N, "p": "1.01 * n / (1.01 * n + N - n)"},
        events=[{"each": {"k": [0, N]}, **event("binomial(k, N, p)", n="k - n")}],
        outcomes={"fixed": "n == N", "lost": "n == 0"},
    )


def transitions_of(process, switching=None, start=NO_START, order="population_first"):
    """Give the chain of the first cell."""
    model = Model.checked(process, switching, start, order)
    chain = model.chain(model.grid, cell := model.grid.cell(0).cells())
    return Assembly(chain, process.population.events, model.initial).at(cell, ending=False)
