"""Evaluate written-out equations over generic scalars, nested by Horner's rule."""

import math
from collections import defaultdict
from collections.abc import Iterable

from harness.codegen.trace import Scalar, sin_cos
from harness.dynamics.explicit.terms import Angle, Atom, Factor, Monomial, Terms
from harness.dynamics.vectors import Vector
from harness.model.chain import Chain

# A constant times a value. Keeping the two apart lets multiples of one sum share its arithmetic.
Scaled = tuple[float, Scalar]


def rounded(value: float) -> float:
    """Round to 43 bits, so that ratios which differ by round-off compare equal."""
    spread = value * (2**10 + 1)  # Veltkamp's split
    return spread - (spread - value)


def _scaled_sum(parts: Iterable[Scaled]) -> Scaled:
    """Add, with one multiplication for each distinct constant but the first."""
    alike: dict[float, Scaled] = {}
    for constant, value in parts:
        first, so_far = alike.get(rounded(abs(constant)), (constant, 0.0))
        alike[rounded(abs(constant))] = first, so_far + math.copysign(1, constant / first) * value
    (unit, result), *others = alike.values()
    for constant, value in others:
        result = result + constant / unit * value
    return unit, result


class Evaluator:
    """Evaluates sums of terms at q. The joints nearest the base make the outermost brackets."""

    def __init__(self, chain: Chain, q: Vector) -> None:
        self._variables = [
            position + body.offset for position, body in zip(q, chain.bodies, strict=True)
        ]
        self._factors: dict[Factor, Scalar] = {}
        self._sums: dict[tuple[tuple[Monomial, float], ...], Scaled] = {}

    def __call__(self, terms: Terms) -> Scalar:
        return self.weighted_sum([(terms, 1.0)])

    def weighted_sum(self, parts: Iterable[tuple[Terms, Scalar]]) -> Scalar:
        """Return the sum of element times weight. Elements equal up to sign are multiplied once."""
        alike: dict[tuple[int, float], tuple[float, Scalar, Scalar]] = {}
        for terms, weight in parts:
            constant, value = self._nested(sorted(terms.items()))
            key = (id(value), rounded(abs(constant)))
            first, _, weights = alike.get(key, (constant, value, 0.0))
            alike[key] = first, value, weights + math.copysign(1, constant / first) * weight
        return sum(constant * value * weights for constant, value, weights in alike.values())

    def _nested(self, terms: list[tuple[Monomial, float]]) -> Scaled:
        """Evaluate sorted terms by Horner's rule. Sums that are proportional are computed once."""
        monomial, lead = terms[0]
        if not monomial:
            return lead, 1.0
        shape = tuple((monomial, rounded(value / lead)) for monomial, value in terms)
        if shape not in self._sums:
            brackets: dict[Factor, list[tuple[Monomial, float]]] = defaultdict(list)
            for monomial, value in terms:
                brackets[monomial[0]].append((monomial[1:], value))
            parts = [(factor, *self._nested(inner)) for factor, inner in brackets.items()]
            constant, value = _scaled_sum((c, self._factor(f) * inner) for f, c, inner in parts)
            self._sums[shape] = constant / lead, value
        constant, value = self._sums[shape]
        return constant * lead, value

    def _factor(self, factor: Factor) -> Scalar:
        if factor not in self._factors:
            self._factors[factor] = math.prod(map(self.atom, factor))
        return self._factors[factor]

    def angle(self, angle: Angle) -> Scalar:
        """Return the value of a sum of joint variables."""
        # Sums of distinct joints first: q2 + q2 + q3 then reuses q2 + q3.
        once = sum(math.copysign(1, k) * self._variables[joint] for joint, k in angle)
        return once + sum(k // 2 * self._variables[joint] for joint, k in angle if k % 2 == 0)

    def atom(self, atom: Atom) -> Scalar:
        """Return the value of one function of an angle."""
        variable = self.angle(atom.angle)
        if "Q" in atom.kind:
            return math.prod([variable] * len(atom.kind))
        sin, cos = sin_cos(variable)
        if atom.kind == "K":
            return cos * cos - sin * sin
        return math.prod(sin if letter == "S" else cos for letter in atom.kind)
