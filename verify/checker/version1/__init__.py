"""The rules of version 1 that version 2 replaced. Stored certificates still need them.

Files of version 1 are still checked. tests/verify/commands/version-1/stock.json is a small example.
They need a support of linear rows, and a Chebyshev set must have the samples' own moments. There is
no `u`, so the cone of pairs is `z = (xi, p, slack, tau)`, with a slack for each inequality of the
support. A group is called a `sample`; a robust or Chebyshev problem has one, of weight 1 and at
distance 0 from everything. `sample-average`, `responses` and `unbounded` are as in version 2, and
so are the steps, without `relax`.

- `minorants`. Side: lower. Ambiguity: 2-Wasserstein; robust; empirical; radius 0. Further keys:
  `base`, `tree`.
- `levels`. Side: upper. Ambiguity: 2-Wasserstein with a positive radius; robust. Further keys: `x`,
  `theta`, `price`, `levels`, `feasibility`, `pieces`.
- `limit-minorants`. Side: lower. Ambiguity: 1-Wasserstein with a positive radius and `Q = 0`;
  Chebyshev. Further keys: `base`, `tree`.
- `vertices`. Side: upper. Ambiguity: The same ball. Further keys: `x`, `theta`, `feasibility`,
  `vertices`.
- `quadratic`. Side: upper. Ambiguity: Chebyshev. Further keys: `x`, `theta`, `level`, `slope`,
  `curvature`, `feasibility`, `pieces`.

`levels` is a `majorant` with one cell and the multiplier `price >= 0`. `feasibility` is a plain
list of steps. Each of the `pieces` is `{"shared": steps, "samples": [{"sample": i, "steps":
steps}]}`, and one of slope 0 needs only `s_i >= b_t`.

`minorants`. The tree is as in version 2, but a leaf has `atoms`, `cuts`, `rows` and `branches`. An
atom has `weight`, `sample`, `piece`, `xi` and `p`, and `sum weight * distance^2 <= radius^2`. In
place of a witness, every sample must be in the support, unless the problem is robust.

A cut adds `multiplier * ((T(x) xi + h(x) tau)'dp + (T(x) dxi)'p)`, which is at most 0 wherever the
cost is finite. It has `multiplier >= 0`, `xi`, `p`, `tau >= 0`, `xi_direction` (`dxi`) and
`p_direction` (`dp`). `(xi, tau)` satisfies the support's rows of the cone, and `d = (dxi, dp, 0)`
is in the cone of pairs.

- `dxi = 0`. Then `W'dp = 0`, so a positive value makes the recourse problem infeasible at `xi /
  tau`. A ball of positive radius can move some mass there. In a sample average problem, `xi / tau`
  must be a sample.
- `dxi != 0`, in robust problems only. `z = (xi, p, tau)` must be in the cone too. The cut is the
  slope of `B` at `z` along `d`. Either `B(d)` is 0 for every `x`, so that `B` is linear along `d`;
  or `z = d`, and the cut is its curvature. In both cases a positive value sends `B`, and `Z`, to
  infinity.
- `tau = 0`. The same holds at `base + s z` for large `s`. The proof must then give `base`, any one
  pair `{"xi": [...], "p": [...]}` at `tau = 1`. Otherwise `base` may be `null`.

1-Wasserstein balls and Chebyshev sets.

In a Chebyshev set the hull's equalities join the support. Any scenario that is left can take some
mass, so cuts hold as they do for a ball. Each upper bound is `c'x + constant + theta` plus the
following.

`vertices`. `feasibility` is as in `levels`, so `Z` is the maximum of `B` over the vertices of the
dual polyhedron, which must not be empty. The checker lists them itself, by the double description
method, and each must be among `vertices`, as `{"p": [...], "pieces": [...]}`. A piece of positive
slope has one or more lists `gamma`, with a multiplier for each row of `S` and then for each sign of
`xi`, non-negative on inequalities. Adding `gamma` times the rows' slacks to `a_t (B - theta) + b_t`
gives an affine function that is above it on the support. The price is the largest dual norm of the
slope of any of them. A sample's level is the largest, over vertices and pieces, of the least of
their values at it. The bound is `radius * price + sum w_i s_i`.

`quadratic`. `curvature` is semidefinite, and `feasibility` is as in `levels`. For each piece,
`pieces` has the steps that prove

    level + 2 slope'd + d'curvature d - a_t (B - theta) - b_t >= 0

on the cone of pairs; for a piece of slope 0, on the cone that `feasibility` uses. Taking the mean
gives `level + (1 + gamma2) <Sigma, curvature> + 2 sqrt(gamma1 slope'Sigma slope)`.

`limit-minorants`. These are `minorants` whose leaves have one more key, `directions`. Each has a
`weight >= 0`, a `piece`, an `xi` along which the support goes on for ever, and a `p`. It adds
`weight * a_t (T(x) xi)'p`, and stands for the limit of an atom that gets lighter as it moves away.

- A direction's `p`. 1-Wasserstein: Dual feasible. Chebyshev: `W'p = Q xi`, with the signs of a
  multiplier.
- The atom that it is the limit of. 1-Wasserstein: Mass `weight / R`, moved by `R xi`, with
  multiplier `p`. Chebyshev: Mass `weight / R^2`, moved by `R (xi, p)`.
- In place of the transport budget. 1-Wasserstein: `sum weight * norm <= radius`, over the atoms'
  moves and the directions. Chebyshev: `[[Sigma, E d], [E d', gamma1]]` and `(1 + gamma2) Sigma - E
  dd' - sum weight xi xi'` are semidefinite.

In a Chebyshev set the far atom also shifts the moments, by a term that vanishes like `1 / R`. A
vanishing share of the samples, drawn in towards their mean, makes up for that. This takes `Z >
-inf` at the samples, or a piece of slope 0, so the checker finds a multiplier at each sample by
pivoting, and verifies it.
"""
