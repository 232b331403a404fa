"""The explicit model as a person writes it: sums of products such as C2*S23."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from harness.dynamics.explicit.energy import Elements
from harness.dynamics.explicit.polynomial import Polynomial, digits
from harness.model.chain import Chain
from harness.model.frames import Array

# A sum of joint variables: (joint, multiple) pairs.
Angle = tuple[tuple[int, int], ...]


class Atom(NamedTuple):
    """A function of one angle. S and C are its sine and cosine, so SC is their product; K is
    1 - 2 SS; Q is the position of a prismatic joint."""

    angle: Angle
    kind: str


Factor = tuple[Atom, ...]  # a product within one group of parallel joints
Monomial = tuple[Factor, ...]  # one factor per group
Terms = dict[Monomial, float]
Table = dict[tuple[int, ...], Terms]

_REVOLUTE_KINDS = ("", "C", "S", "SC", "SS")
# Each basis function as a sum of weight * exp(i k q), by k.
_HARMONICS: tuple[dict[int, complex], ...] = (
    {0: 1},
    {1: 0.5, -1: 0.5},
    {1: -0.5j, -1: 0.5j},
    {2: -0.25j, -2: 0.25j},
    {0: 0.5, 2: -0.25, -2: -0.25},
)
_MAX_TERMS_SIMPLIFIED = 200  # nobody reads a longer element, and simplifying it is slow
_SAME = 1e-13  # relative difference below which two coefficients count as equal


@dataclass(frozen=True)
class Equations:
    """Tables indexed as in `Elements`."""

    mass: Table
    christoffel: Table
    gravity: Table

    def abbreviated(self, significance: float) -> "Equations":
        """Drop small terms, by the rule of Armstrong, Khatib and Burdick (1986, section 3).

        A term is dropped if under `significance` of the largest in its equation, or under a tenth
        of that share of the largest constant term at its joint. As in the paper's Table A4, a_ij
        with i <= j is judged at joint i, and A stays symmetric.
        """
        constants: dict[int, float] = defaultdict(float)
        for index, terms in self.mass.items():
            for joint in index:
                constants[joint] = max(constants[joint], abs(_constant_term(terms)))

        def cut(terms: Terms, constant: float) -> Terms:
            threshold = significance * max(*map(abs, terms.values()), constant / 10)
            return {monomial: value for monomial, value in terms.items() if abs(value) >= threshold}

        mass = {key: cut(terms, constants[key[0]]) for key, terms in self.mass.items()}
        christoffel = {  # b_ijk is twice its symbol
            (i, j, k): cut(terms, constants[i] / (1 if j == k else 2))
            for (i, j, k), terms in self.christoffel.items()
        }
        gravity = {key: cut(terms, constants[key[0]]) for key, terms in self.gravity.items()}
        tables = (mass, christoffel, gravity)
        return Equations(
            *({key: terms for key, terms in table.items() if terms} for table in tables)
        )


def _constant_term(terms: Terms) -> float:
    """Return the constant term. As in the paper, a - b SS counts as (a - b) + b CC."""
    constant = 0.0
    for monomial, value in terms.items():
        kinds = [atom.kind for factor in monomial for atom in factor]
        if not kinds or (kinds == ["SS"] and value < 0):
            constant += value
    return constant


def parallel_groups(chain: Chain) -> list[Angle]:
    """Return the runs of parallel revolute joints, each joint with its direction's sign."""
    groups: list[Angle] = []
    for index, body in enumerate(chain.bodies):
        axis = body.placement.rotation[:, 2]
        follows = index > 0 and body.parent == index - 1 and not axis[:2].any()
        if follows and not body.prismatic and not chain.bodies[index - 1].prismatic:
            groups[-1] += ((index, groups[-1][-1][1] * round(axis[2])),)
        else:
            groups.append(((index, 1),))
    return groups


def absolute_angles(chain: Chain) -> Array:
    """Return L, for which x = L q are each group's angles q2, q2 + q3, ...

    The model is sparser in x.
    """
    matrix = np.zeros((len(chain.bodies),) * 2)
    for group in parallel_groups(chain):
        for position, (row, _) in enumerate(group):
            for joint, sign in group[: position + 1]:
                matrix[row, joint] = sign
    return matrix


def write_out(chain: Chain, elements: Elements) -> Equations:
    """Convert the polynomials to sums of products, using sums of angles where that is shorter."""
    groups = parallel_groups(chain)
    tables = (elements.mass, elements.christoffel, elements.gravity)
    return Equations(*({key: _terms(chain, groups, p) for key, p in t.items()} for t in tables))


def _terms(chain: Chain, groups: list[Angle], polynomial: Polynomial) -> Terms:
    columns = []
    for group in groups:
        codes = zip(*(digits(polynomial.keys, joint).tolist() for joint, _ in group), strict=True)
        columns.append(
            [_factor(group, code, chain.bodies[group[0][0]].prismatic) for code in codes]
        )
    terms = dict(zip(zip(*columns, strict=True), polynomial.values.tolist(), strict=True))
    for position, group in enumerate(groups):
        worthwhile = len(group) > 1 or len(terms) <= _MAX_TERMS_SIMPLIFIED
        if worthwhile and any(monomial[position] for monomial in terms):
            terms = _shortened(terms, position, group)
    return terms


@cache
def _factor(group: Angle, code: tuple[int, ...], prismatic: bool) -> Factor:
    kinds = ("", "Q", "QQ") if prismatic else _REVOLUTE_KINDS
    return tuple(
        Atom(((joint, 1),), kinds[digit])
        for (joint, _), digit in zip(group, code, strict=True)
        if digit
    )


def _shortened(terms: Terms, position: int, group: Angle) -> Terms:
    """Rewrite the dependence on one group, for each setting of the other groups."""
    slices: dict[tuple[Monomial, Monomial], dict[Factor, float]] = defaultdict(dict)
    for monomial, value in terms.items():
        slices[monomial[:position], monomial[position + 1 :]][monomial[position]] = value
    shorter = {}
    for (before, after), part in slices.items():
        if len(group) > 1:
            part = _in_angle_sums(part, group)
        for factor, value in _with_squares_merged(part).items():
            shorter[(*before, factor, *after)] = value
    return shorter


def _with_squares_merged(part: dict[Factor, float]) -> dict[Factor, float]:
    """Rewrite a - a SS as a CC, and a - 2a SS as a K."""
    for factor, value in part.items():
        if () in part and len(factor) == 1 and factor[0].kind == "SS":
            for kind, ratio in (("CC", -1), ("K", -2)):
                if abs(value - ratio * part[()]) <= _SAME * abs(value):
                    rest = {
                        other: value for other, value in part.items() if other not in ((), factor)
                    }
                    return rest | {(Atom(factor[0].angle, kind),): part[()]}
    return part


@cache
def _spectrum(factor: Factor, group: Angle) -> dict[tuple[int, ...], complex]:
    """Expand a product of single-joint atoms in harmonics of the group's signed angles."""
    kinds = {atom.angle[0][0]: atom.kind for atom in factor}
    spectrum: dict[tuple[int, ...], complex] = {(): 1}
    for joint, sign in group:
        harmonics = _HARMONICS[_REVOLUTE_KINDS.index(kinds.get(joint, ""))]
        spectrum = {
            (*waves, k * sign): weight * share
            for waves, weight in spectrum.items()
            for k, share in harmonics.items()
        }
    return {waves: weight for waves, weight in spectrum.items() if waves >= (0,) * len(waves)}


def _in_angle_sums(part: dict[Factor, float], group: Angle) -> dict[Factor, float]:
    """Rewrite a function of one group's angles in sines and cosines of their sums."""
    spectrum: dict[tuple[int, ...], complex] = defaultdict(complex)
    for factor, value in part.items():
        for waves, weight in _spectrum(factor, group).items():
            spectrum[waves] += 2 * value * weight  # twice, for the conjugate left out
    noise = _SAME * max(map(abs, part.values()))

    def angle(waves: tuple[int, ...]) -> Angle:
        return tuple((joint, k * sign) for (joint, sign), k in zip(group, waves, strict=True) if k)

    def wave(waves: tuple[int, ...]) -> Iterator[tuple[Factor, float]]:
        yield (Atom(angle(waves), "C"),), spectrum[waves].real
        yield (Atom(angle(waves), "S"),), -spectrum[waves].imag

    def nonzero(
        terms: Iterator[tuple[Factor, float]] | list[tuple[Factor, float]],
    ) -> dict[Factor, float]:
        return {factor: value for factor, value in terms if abs(value) > noise}

    constant = spectrum.pop((0,) * len(group), 0).real / 2
    result: dict[Factor, float] = {}
    for waves in [waves for waves in spectrum if max(waves) == 2 and min(waves) >= 0]:
        short, long = tuple(k // 2 for k in waves), tuple(k - k // 2 for k in waves)
        a = angle(short)
        b = angle(long)
        plus = spectrum[waves]
        if short == long:
            constant += plus.real
            result |= nonzero(
                [((Atom(a, "SS"),), -2 * plus.real), ((Atom(a, "SC"),), -2 * plus.imag)]
            )
        else:  # waves at b + a and b - a, or products of functions of a and b: whichever is shorter
            gap = tuple(k % 2 for k in waves)
            minus = spectrum[gap]
            products = nonzero([
                ((Atom(a, "C"), Atom(b, "C")), (plus + minus).real),
                ((Atom(a, "S"), Atom(b, "S")), (minus - plus).real),
                ((Atom(a, "C"), Atom(b, "S")), -(plus + minus).imag),
                ((Atom(a, "S"), Atom(b, "C")), (minus - plus).imag),
            ])  # fmt: skip
            if len(products) > len(nonzero(wave(waves))) + len(nonzero(wave(gap))):
                continue
            result |= products
            del spectrum[gap]
        del spectrum[waves]
    for waves in list(spectrum):
        result |= nonzero(wave(waves))
    return nonzero([((), constant)]) | result
