"""Print the explicit model in the notation of Armstrong, Khatib and Burdick (1986, appendix)."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from harness.dynamics.explicit.nesting import rounded
from harness.dynamics.explicit.terms import Atom, Equations, Monomial, Terms
from harness.model.chain import Chain

_RATIOS = (1.0, 2.0, 0.5, 4.0)

LEGEND = [
    "tau = A(q) qdd + B(q) [qd qd] + C(q) [qd^2] + g(q).",
    "Element bijk multiplies qdj*qdk, and cij multiplies qdj^2, in the torque of joint i.",
    "S2 is sin(q2), C23 is cos(q2 + q3), SC4 is S4*C4, SS5 is S5*S5, and so on.",
    "A is symmetric. Elements that are not listed are zero. Units are SI.",
]


@dataclass(frozen=True)
class Listing:
    """The model as plain text, in which a name is one or two letters and then an index."""

    legend: list[str]
    constants: dict[str, float]
    elements: dict[str, list[str]]  # each a list of signed terms


def listing(chain: Chain, equations: Equations, joint_names: tuple[str, ...]) -> Listing:
    """Name the model's constants and elements. A multiple of an earlier element refers to it."""
    wide = len(chain.bodies) > 9
    names: dict[tuple[str, float], str] = {}
    constants: dict[str, float] = {}
    counts = {"I": 0, "G": 0}

    def constant(letter: str, value: float) -> tuple[str, float]:
        """Return a named constant, and the small multiple of it that `value` is."""
        for ratio in _RATIOS:
            if name := names.get((letter, rounded(abs(value) / ratio))):
                return name, ratio if value * constants[name] > 0 else -ratio
        counts[letter] += 1
        name = names[letter, rounded(abs(value))] = f"{letter}{counts[letter]}"
        constants[name] = abs(value)
        return name, 1.0 if value > 0 else -1.0

    elements: dict[str, list[str]] = {}
    earlier: dict[object, tuple[str, float]] = {}
    for letter, index, terms in _in_print_order(equations):
        name = letter + ("_" if wide else "").join(str(joint + 1) for joint in index)
        ordered = sorted(terms.items(), key=lambda term: (sum(map(len, term[0])), term[0]))
        lead = ordered[0][1]
        shape = (letter == "g", *((monomial, rounded(value / lead)) for monomial, value in ordered))
        twin, twin_lead = earlier.setdefault(shape, (name, lead))
        if twin != name and rounded(abs(lead / twin_lead)) in _RATIOS:
            elements[name] = [_term(rounded(lead / twin_lead), [twin])]
            continue
        lumped = defaultdict(list)
        for monomial, value in ordered:
            symbol, multiple = constant("G" if letter == "g" else "I", value)
            lumped[symbol].append((multiple, _factors(monomial, wide)))
        elements[name] = [_lumped(symbol, parts) for symbol, parts in lumped.items()]
    legend = [
        *LEGEND,
        "Joints: " + ", ".join(f"{i} = {name}" for i, name in enumerate(joint_names, 1)),
    ]
    legend += [
        f"In these equations q{index} stands for the joint angle plus {body.offset!r} rad."
        for index, body in enumerate(chain.bodies, start=1)
        if body.offset
    ]
    return Listing(legend, constants, elements)


def _in_print_order(equations: Equations) -> Iterator[tuple[str, tuple[int, ...], Terms]]:
    yield from (("a", index, terms) for index, terms in equations.mass.items())
    for (i, j, k), terms in equations.christoffel.items():
        if j != k:
            yield "b", (i, j, k), {monomial: 2 * value for monomial, value in terms.items()}
    yield from (
        ("c", (i, j), terms) for (i, j, k), terms in equations.christoffel.items() if j == k
    )
    yield from (("g", index, terms) for index, terms in equations.gravity.items())


def _factors(monomial: Monomial, wide: bool) -> list[str]:
    return [_atom(atom, wide) for factor in monomial for atom in factor]


def _atom(atom: Atom, wide: bool) -> str:
    joints = [(joint + 1, k) for joint, k in atom.angle for _ in range(abs(k))]
    if "Q" in atom.kind:
        return "*".join([f"q{joints[0][0]}"] * len(atom.kind))
    angle = "".join(str(joint) for joint, _ in joints)
    if wide or any(k < 0 for _, k in joints):
        signed = "".join(f"{'+' if k > 0 else '-'}q{joint}" for joint, k in joints)
        angle = f"({signed.removeprefix('+')})"
    return f"(1-2*SS{angle})" if atom.kind == "K" else f"{atom.kind}{angle}"


def _term(multiple: float, factors: list[str]) -> str:
    parts = ([] if abs(multiple) == 1 else [f"{abs(multiple):g}"]) + factors
    return f"{'+' if multiple > 0 else '-'} {'*'.join(parts) or 1}"


def _lumped(symbol: str, parts: list[tuple[float, list[str]]]) -> str:
    """Format the terms that share one constant, with that constant factored out."""
    lead, factors = parts[0]
    if len(parts) == 1:
        return _term(lead, [symbol, *factors])
    inside = " ".join(_term(multiple / lead, factors) for multiple, factors in parts)
    return _term(lead, [symbol, f"({inside.removeprefix('+ ')})"])


def _lines(terms: list[str], width: int) -> list[str]:
    """Wrap terms into lines of about this width."""
    lines = [terms[0].removeprefix("+ ")]
    for term in terms[1:]:
        if len(lines[-1]) + len(term) > width:
            lines.append(term)
        else:
            lines[-1] += f" {term}"
    return lines


def as_text(printed: Listing, heading: list[str]) -> str:
    """Return the listing as a text file, under these lines of heading."""
    lines = [f"# {' '.join(line.split())}" for line in (*heading, *printed.legend)]
    lines += ["", *(f"{name} = {value:.13g}" for name, value in printed.constants.items()), ""]
    for name, terms in printed.elements.items():
        lines.append(f"{name} = " + ("\n" + " " * (len(name) + 3)).join(_lines(terms, 80)))
    return "\n".join(lines) + "\n"


def _tex_text(text: str) -> str:
    """Escape text for LaTeX. Non-ASCII characters become code points, as pdfLaTeX may lack them."""
    special = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$"}
    special |= {character: f"\\{character}" for character in "#$%&_{}"} | {"|": "$|$"}
    return "".join(
        special.get(
            character, character if " " <= character <= "~" else f"[U+{ord(character):04X}]"
        )
        for character in text
    )


def _tex_math(text: str) -> str:
    def subscripted(match: re.Match[str]) -> str:
        letters = rf"\mathrm{{{match[1]}}}" if match[1][0] in "SC" else match[1]
        return f"{letters}_{{{match[2].replace('_', ',')}}}" if match[2] else letters

    return re.sub(r"([A-Za-z]+)([\d_]*)", subscripted, text).replace("*", r"\,")


def as_latex(printed: Listing, heading: list[str]) -> str:
    """Return the listing as a LaTeX document, under these lines of heading."""

    def aligned(rows: list[str]) -> list[str]:
        # TeX holds a whole environment in memory, so long ones are cut.
        parts = (" \\\\\n".join(rows[start : start + 120]) for start in range(0, len(rows), 120))
        return [f"\\begin{{align*}}\n{part}\n\\end{{align*}}" for part in parts]

    values = [
        f"{_tex_math(name)} &= "
        + re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.10g}")
        for name, value in printed.constants.items()
    ]
    rows = []
    for name, terms in printed.elements.items():
        pieces = [piece for term in terms for piece in re.split(r" (?=[+-] )", term)]
        first, *rest = map(_tex_math, _lines(pieces, 64))
        rows += [f"{_tex_math(name)} &= {first}", *(f"&\\quad {line}" for line in rest)]
    lines = [
        r"\documentclass{article}",
        r"\usepackage{amsmath}",
        r"\allowdisplaybreaks\raggedright",
    ]
    lines += [
        r"\begin{document}",
        *(rf"\noindent {_tex_text(line)}\par" for line in heading + printed.legend),
    ]
    lines += [r"\section*{Constants}"]
    lines += aligned([" & ".join(values[start : start + 2]) for start in range(0, len(values), 2)])
    lines += [r"\section*{Elements}", *aligned(rows), r"\end{document}"]
    return "\n".join(lines) + "\n"
