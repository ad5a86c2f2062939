"""The cascade in GEKKO, solved on this machine."""

from gekko import GEKKO
from timing import main, timed


def cascade(tanks):
    def work():
        model = GEKKO(remote=False)
        model.time = list(range(0, 201, 2))
        levels, inflow = [model.Var(1.0) for _ in range(tanks)], 1.0
        for level in levels:
            outflow = model.Intermediate(0.5 * model.sqrt(level))
            model.Equation(2 * level.dt() == inflow - outflow)
            inflow = outflow
        model.options.IMODE, model.options.NODES = 7, 3
        model.solve(disp=False)
        model.cleanup()
        return levels[15].value[-1]

    seconds, level = timed(work)
    return {"cold": seconds, "answer": level}


if __name__ == "__main__":
    main(globals())
