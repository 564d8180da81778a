"""Two-stage models from the literature, whose dual polyhedra are too large to list."""

import numpy as np

import reformulate

BALL = 'kind = "wasserstein"\nradius = 2'


def lot_sizing(stores, samples=4, ambiguity=BALL, support=(), *, shortage=True, first="variables"):
    """Stock moves between stores. Without `shortage`, the recourse is not complete."""
    random = np.random.default_rng(stores)
    places = random.uniform(0, 10, (stores, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2).round(1)
    demands = random.uniform(6, 12, (samples, stores)).round(1)
    return reformulate.loads(f"""
        [parameters]
        t = {distances.tolist()}
        [first_stage]
        {first} = ["x[{stores}]"]
        minimize = "10 * sum(x)"
        subject_to = ["0 <= x <= 20"]
        [uncertainty]
        variables = ["d[{stores}]"]
        support = {["0 <= d <= 20", *support]}
        samples = {demands.tolist()}
        [recourse]
        variables = ["y[{stores},{stores}]", "w[{stores}]"]
        minimize = "sum(t * y) + 50 * sum(w)"
        subject_to = [
            "x + w + sum(y, axis=0) - sum(y, axis=1) >= d",
            "y >= 0",
            "w {">=" if shortage else "=="} 0",
        ]
        [ambiguity]
        {ambiguity}
    """)


def assembly(ambiguity=BALL):
    """Sales are at most the demand, so the demand's marginal cost has no lower end."""
    return reformulate.loads(f"""
        [first_stage]
        variables = ["x[2]"]
        minimize = "[1, 2] @ x"
        subject_to = ["x >= 0"]
        [uncertainty]
        variables = ["d[2]"]
        support = ["0 <= d <= 12"]
        samples = [[4, 7], [8, 3]]
        [recourse]
        variables = ["z[2]"]
        minimize = "-[9, 14] @ z"
        subject_to = ["[[1, 3], [2, 1]] @ z <= x", "0 <= z <= d"]
        [ambiguity]
        {ambiguity}
    """)


def wide_assembly(products=5, ambiguity=BALL):
    """The same with a dual polyhedron too large to list: each product needs two parts in a ring."""
    random, ring = np.random.default_rng(products), np.eye(products, dtype=int)
    return reformulate.loads(f"""
        [first_stage]
        variables = ["x[{products}]"]
        minimize = "sum(x)"
        subject_to = ["x >= 0"]
        [uncertainty]
        variables = ["d[{products}]"]
        support = ["0 <= d <= 20"]
        samples = {random.integers(6, 14, (3, products)).tolist()}
        [recourse]
        variables = ["z[{products}]"]
        minimize = "-{random.integers(6, 15, products).tolist()} @ z"
        subject_to = ["{(ring + 2 * np.roll(ring, 1, 0)).tolist()} @ z <= x", "0 <= z <= d"]
        [ambiguity]
        {ambiguity}
    """)


def dispatch():
    """Two generators follow the wind over three hours, within their ramps."""
    return reformulate.loads("""
        [first_stage]
        variables = ["p[2,3]"]
        minimize = "sum([10, 20] @ p)"
        subject_to = ["0 <= p <= 80"]
        [uncertainty]
        variables = ["wind[3]"]
        support = ["0 <= wind <= 60"]
        samples = [[38, 29, 35], [18, 17, 11]]
        [recourse]
        variables = ["up[2,3]", "down[2,3]", "shed[3]", "spill[3]"]
        minimize = "sum([15, 30] @ up) - sum([5, 10] @ down) + 200 * sum(shed) + 5 * sum(spill)"
        subject_to = [
            "sum(p + up - down, axis=0) + wind + shed - spill == [110, 125, 135]",
            "0 <= p + up - down <= 80",
            "-13 <= (p + up - down)[:, 1:] - (p + up - down)[:, :-1] <= 13",
            "up >= 0", "down >= 0", "shed >= 0", "spill >= 0",
        ]
        [ambiguity]
        kind = "wasserstein"
        radius = 5
    """)


def purchases():
    """A price and two demands are uncertain."""
    return reformulate.loads(f"""
        [first_stage]
        variables = ["x"]
        minimize = "x"
        subject_to = ["0 <= x <= 30"]
        [uncertainty]
        variables = ["price", "d[2]"]
        support = ["0 <= price <= 10", "0 <= d <= 20"]
        samples = [[2, 9, 4], [6, 5, 8]]
        [recourse]
        variables = ["y[2]", "w[2]"]
        minimize = "price * sum(y) + [1, 3] @ y + 15 * sum(w)"
        subject_to = ["y + w >= d", "sum(y) <= x", "y >= 0", "w >= 0"]
        [ambiguity]
        {BALL}
    """)
