def zero(d):
    return 0


def broken(d):
    raise ValueError
