"""Three-vectors and small linear systems over generic scalars, so that they can be traced."""

from collections.abc import Sequence

from harness.codegen.trace import Scalar, sin_cos
from harness.model.chain import Body

Vector = Sequence[Scalar]
Matrix = Sequence[Vector]

ZERO: Vector = (0.0, 0.0, 0.0)


def along_z(size: Scalar) -> Vector:
    """Return the vector (0, 0, size)."""
    return (0.0, 0.0, size)


def add(*vectors: Vector) -> Vector:
    """Return the sum of the vectors."""
    return [sum(parts[1:], parts[0]) for parts in zip(*vectors, strict=True)]


def scale(factor: Scalar, vector: Vector) -> Vector:
    """Return the vector times a scalar."""
    return [factor * part for part in vector]


def dot(first: Vector, second: Vector) -> Scalar:
    """Return the dot product."""
    return sum(a * b for a, b in zip(first, second, strict=True))


def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def apply(matrix: Matrix, vector: Vector) -> Vector:
    """Return the matrix times the vector."""
    return [dot(row, vector) for row in matrix]


class JointFrame:
    """A body's frame in its parent's at one joint position."""

    def __init__(self, body: Body, position: Scalar) -> None:
        self._fixed = body.placement.rotation.tolist()
        self._fixed_inverse = body.placement.rotation.T.tolist()
        self.origin: Vector = body.placement.translation.tolist()  # in the parent's frame
        if body.prismatic:
            self._sin, self._cos = 0.0, 1.0
            self.origin = add(self.origin, apply(self._fixed, along_z(position)))
        else:
            self._sin, self._cos = sin_cos(position + body.offset)

    def to_child(self, vector: Vector) -> Vector:
        """Rotate a vector from the parent's axes to the body's."""
        x, y, z = apply(self._fixed_inverse, vector)
        return (self._cos * x + self._sin * y, self._cos * y - self._sin * x, z)

    def to_parent(self, vector: Vector) -> Vector:
        """Rotate a vector from the body's axes to the parent's."""
        x, y, z = vector
        return apply(self._fixed, (self._cos * x - self._sin * y, self._sin * x + self._cos * y, z))


def solve_symmetric(matrix: Matrix, right: Vector) -> Vector:
    """Solve a positive definite system from the leaves in, which keeps a tree's zeros."""
    lower = [list(row[: index + 1]) for index, row in enumerate(matrix)]
    x = list(right)
    for k in reversed(range(len(x))):
        reciprocal = 1.0 / lower[k][k]
        for i in reversed(range(k)):
            ratio = lower[k][i] * reciprocal
            lower[i] = [entry - ratio * lower[k][j] for j, entry in enumerate(lower[i])]
            x[i] = x[i] - ratio * x[k]
            lower[k][i] = ratio
        x[k] = x[k] * reciprocal
    for k in range(len(x)):
        x[k] = x[k] - dot(lower[k][:k], x[:k])
    return x
