"""What floating point cannot tell from zero. Each is relative to the sizes of the terms involved.

Nothing is proved with these. One that misjudges costs time, or leaves a gap open.
"""

# A sum or a dot product of some tens of floats is off by less.
SUM_ERROR = 1e-14
# So is a matrix times such a sum, as in a gradient or an eigenvalue.
PRODUCT_ERROR = 1e-13
# So is the result of a factorisation: a smaller slack, rank or length is zero.
FACTOR_ERROR = 1e-12
# Below this a float is taken for an underflow, and is never divided by.
UNDERFLOW = 1e-200
