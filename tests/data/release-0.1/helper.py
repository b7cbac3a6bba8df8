def offset():
    return 0.5
