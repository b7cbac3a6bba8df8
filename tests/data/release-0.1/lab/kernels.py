from numba import njit


@njit(cache=True)
def square(x):
    return x * x
