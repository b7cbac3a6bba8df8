from .kernels import square


def simulate(x: float = 1.0):
    return {"y": square(x)}
