"""Evaluate a table of short sums, such as an abbreviated mass matrix, in few operations.

Horner's rule, joint by joint, gains nothing where sums are too short to share a bracket.
"""

import math
from collections import Counter

from harness.codegen.trace import Scalar, sin_cos
from harness.dynamics.explicit.nesting import Evaluator
from harness.dynamics.explicit.terms import Atom, Table, Terms

# Coefficients by product, each atom of which is one sine, cosine, position or K.
_Products = dict[tuple[Atom, ...], float]


def factored(table: Table, evaluator: Evaluator) -> dict[tuple[int, ...], Scalar]:
    """Return the value of each sum in the table, with common factors taken out."""
    sums = {index: _products(terms) for index, terms in table.items()}
    uses = Counter(atom for products in sums.values() for product in products for atom in product)
    values = {}
    for index, products in sums.items():
        sinusoids, rest = _merge_sinusoids(products, uses, evaluator)
        values[index] = sinusoids + _with_common_factors(rest, evaluator)
    return values


def _products(terms: Terms) -> _Products:
    """Return the terms as products of single sines, cosines and positions."""
    products = {}
    for monomial, value in terms.items():
        atoms = [atom for factor in monomial for atom in factor]
        product = tuple(Atom(atom.angle, letter) for atom in atoms for letter in atom.kind)
        products[product] = float(f"{value:.13g}")  # so that a term in two elements is shared
    return products


def _merge_sinusoids(
    products: _Products, uses: Counter[Atom], evaluator: Evaluator
) -> tuple[Scalar, _Products]:
    """Evaluate a sin x + b cos x as r sin(x + phase), where that needs no extra call.

    Return the sum of those terms, and the products that remain.
    """
    total: Scalar = 0.0
    rest = dict(products)
    for angle in dict.fromkeys(product[0].angle for product in products if product):
        sine, cosine = Atom(angle, "S"), Atom(angle, "C")
        if (sine,) in rest and (cosine,) in rest and 1 in (uses[sine], uses[cosine]):
            a, b = rest.pop((sine,)), rest.pop((cosine,))
            shifted, _ = sin_cos(evaluator.angle(angle) + math.atan2(b, a))
            total = total + math.hypot(a, b) * shifted
    return total, rest


def _with_common_factors(products: _Products, evaluator: Evaluator) -> Scalar:
    """Evaluate a sum, repeatedly factoring out its most common atom."""
    counts = Counter(atom for product in products for atom in dict.fromkeys(product))
    if max(counts.values(), default=0) < 2:
        return sum(
            math.prod(map(evaluator.atom, product), start=value)
            for product, value in products.items()
        )
    ((common, _),) = counts.most_common(1)
    inside, outside = {}, {}
    for product, value in products.items():
        if common in product:
            position = product.index(common)
            inside[product[:position] + product[position + 1 :]] = value
        else:
            outside[product] = value
    bracket = evaluator.atom(common) * _with_common_factors(inside, evaluator)
    return bracket + _with_common_factors(outside, evaluator)
