"""Write seeded SDFormat files that combine the specification's features.

It imports nothing from the harness, and computes no pose: it only writes what is valid.
"""

import math
import random
from dataclasses import dataclass, field
from pathlib import Path

VERSIONS = (4, 5, 6, 7, 8, 9, 10, 11, 12)  # after "1."


@dataclass
class Model:
    """A <model>, with the names by which its holder can reach into it."""

    name: str
    attributes: str = ""
    elements: list[str] = field(default_factory=list)
    root: str = ""  # the link that no joint carries yet
    links: list[str] = field(default_factory=list)
    frames: list[str] = field(default_factory=list)  # all names, the links' too
    carriers: list[str] = field(default_factory=list)  # those that can be a joint's parent

    def text(self, pose: str = "") -> str:
        body = "\n".join(self.elements)
        return f'<model name="{self.name}"{self.attributes}>{pose}\n{body}\n</model>'


class Generator:
    """Writes one robot, and the files that it includes, into a folder."""

    def __init__(self, seed: int, folder: Path) -> None:
        self.random, self.folder, self.count = random.Random(seed), folder, 0

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def numbers(self, count: int, low: float = -1, high: float = 1) -> str:
        return " ".join(f"{self.random.uniform(low, high):.4f}" for _ in range(count))

    def name(self, stem: str) -> str:
        self.count += 1
        return f"{stem}{self.count}"

    def pose(self, version: int, frames: list[str] | None = None, always: bool = False) -> str:
        if not always and self.chance(0.15):
            return ""
        attributes, angles = "", self.numbers(3, -3, 3)
        if frames and version >= 7 and self.chance(0.6):
            attributes = f' relative_to="{self.random.choice(frames)}"'
        if version >= 9 and self.chance(0.3):
            attributes, angles = attributes + ' degrees="true"', self.numbers(3, -180, 180)
        elif version >= 9 and self.chance(0.3):
            parts = [self.random.uniform(-1, 1) for _ in range(4)]
            angles = " ".join(repr(part / math.hypot(*parts)) for part in parts)
            attributes += ' rotation_format="quat_xyzw"'
        return f"<pose{attributes}>{self.numbers(3)} {angles}</pose>"

    def inertial(self, version: int) -> str:
        if version >= 11 and self.chance(0.4):
            return self.automatic(version)
        entries = {key: self.numbers(1, 0.2, 0.3) for key in ("ixx", "iyy", "izz")}
        entries |= {key: self.numbers(1, -0.01, 0.01) for key in ("ixy", "ixz", "iyz")}
        tensor = "".join(f"<{key}>{value}</{key}>" for key, value in entries.items())
        mass = self.optional("mass", 0.5, 5, 0.9)
        return f"<inertial>{self.pose(version)}{mass}<inertia>{tensor}</inertia></inertial>"

    def optional(self, tag: str, low: float, high: float, probability: float = 0.5) -> str:
        return f"<{tag}>{self.numbers(1, low, high)}</{tag}>" if self.chance(probability) else ""

    def automatic(self, version: int) -> str:
        text = f'<inertial auto="true">{self.optional("density", 200, 900)}'
        text += f"{self.optional('mass', 1, 5, 0.3)}</inertial>"
        for _ in range(self.random.randint(1, 3)):
            radius, length = (self.optional(tag, 0.05, 0.2, 1) for tag in ("radius", "length"))
            solids = [
                f"<box><size>{self.numbers(3, 0.05, 0.3)}</size></box>",
                f"<sphere>{radius}</sphere>",
                f"<cylinder>{radius}{length}</cylinder>",
                f"<capsule>{radius}{length}</capsule>",
                f"<ellipsoid><radii>{self.numbers(3, 0.05, 0.2)}</radii></ellipsoid>",
            ]
            text += f'<collision name="{self.name("shape")}">{self.pose(version)}'
            text += f"{self.optional('density', 200, 900)}"
            text += f"<geometry>{self.random.choice(solids)}</geometry></collision>"
        return text

    def joint(
        self, version: int, parent: str, child: str, frames: list[str], kind: str = ""
    ) -> tuple[str, str]:
        """Return a joint's name and text."""
        kinds = ["revolute", "revolute", "prismatic", *(["fixed", "continuous"] * (version > 4))]
        name, kind = self.name("joint"), kind or self.random.choice(kinds)
        frame = flag = ""
        if version >= 7 and frames and self.chance(0.5):
            frame = f' expressed_in="{self.random.choice(frames)}"'
        if version in (5, 6):
            value = self.random.choice(["true", "false", "1", "0"])
            flag = f"<use_parent_model_frame>{value}</use_parent_model_frame>"
        limit = self.optional("lower", -2, -0.5, 0.8) + self.optional("upper", 0.5, 2, 0.8)
        limit += self.random.choice(
            ["", "<effort>0</effort>", "<effort>-1</effort>", self.optional("effort", 1, 90, 1)]
        )
        axis = f"<xyz{frame}>{self.numbers(3)}</xyz>{flag}<limit>{limit}</limit>"
        axis += f"<dynamics>{self.optional('damping', 0, 2)}</dynamics>"
        text = f'<joint name="{name}" type="{kind}">{self.pose(version, frames)}'
        text += f"<parent>{parent}</parent><child>{child}</child>"
        return name, text + ("" if kind == "fixed" else f"<axis>{axis}</axis>") + "</joint>"

    def model(self, version: int, depth: int = 0) -> Model:
        """Return a tree of links and nested models. Each pose refers only to earlier frames."""
        model = Model(self.name("model"))
        for index in range(self.random.randint(2, 4)):
            known = ["__model__", *model.frames]
            parents = model.carriers[:] if version >= 8 else model.links[:]
            if version >= 8 and depth < 2 and self.chance(0.35):
                child = self.nest(model, version, depth, known)
            else:
                child = self.name("link")
                inertial = self.inertial(version)
                model.elements.append(
                    f'<link name="{child}">{self.pose(version, known)}{inertial}</link>'
                )
                for names in (model.links, model.frames, model.carriers):
                    names.append(child)
            if version >= 7 and self.chance(0.5):
                frame = self.name("frame")
                pose = self.pose(version, known)
                model.elements.append(f'<frame name="{frame}" attached_to="{child}">{pose}</frame>')
                model.frames.append(frame)
                model.carriers.append(frame)
                child = frame if index and version >= 8 and self.chance(0.5) else child
            if index:
                kind = "revolute" if index == 1 else ""
                name, text = self.joint(version, self.random.choice(parents), child, known, kind)
                model.elements.append(text)
                model.frames.append(name)
                model.carriers.append(name)
            else:
                model.root = child
        if version >= 7 and self.chance(0.4):
            model.attributes += f' canonical_link="{self.random.choice(model.links)}"'
        if version >= 8 and self.chance(0.3):
            model.attributes += f' placement_frame="{self.random.choice(model.frames)}"'
        return model

    def nest(self, holder: Model, version: int, depth: int, known: list[str]) -> str:
        """Add a nested or included model to its holder, and return its root link's name there."""
        if self.chance(0.4):
            inner = self.model(version, depth + 1)
            holder.elements.append(inner.text(self.pose(version, known)))
            prefix = f"{inner.name}::"
        else:
            text, inner, prefix = self.include(version, depth + 1, known, can_merge=version >= 9)
            holder.elements.append(text)
        holder.links += [prefix + name for name in inner.links]
        holder.frames += [prefix + name for name in inner.frames]
        holder.carriers += [prefix + name for name in inner.carriers]
        if prefix:
            holder.frames += [prefix + "__model__", prefix.removesuffix("::")]
            holder.carriers.append(prefix.removesuffix("::"))
        return prefix + inner.root

    def include(
        self, version: int, depth: int, known: list[str], can_merge: bool
    ) -> tuple[str, Model, str]:
        """Write a model of any version. Return its <include>, itself, and its names' prefix."""
        own_version = self.random.choice(VERSIONS)
        model = self.model(own_version, depth)
        path = self.folder / f"{model.name}.sdf"
        path.write_text(
            f'<sdf version="1.{own_version}">{model.text(self.pose(own_version))}</sdf>'
        )
        name = self.name("renamed") if self.chance(0.5) else ""
        placed = self.chance(0.3)
        text = f"<uri>package://generated/{path.name}</uri>{self.pose(version, known, placed)}"
        text += f"<name>{name}</name>" if name else ""
        text += f"<placement_frame>{self.random.choice(model.frames)}</placement_frame>" * placed
        if can_merge and self.chance(0.4):
            return f'<include merge="true">{text}</include>', model, ""
        return f"<include>{text}</include>", model, f"{name or model.name}::"

    def file(self) -> Path:
        """Write the robot, fixed to the world or floating, alone or in a world with scenery."""
        version = self.random.choice(VERSIONS)
        model = self.model(version)
        if self.chance(0.8):
            model.elements.append(self.joint(version, "world", model.root, [])[1])
        if self.chance(0.5):
            content = model.text(self.pose(version))
        else:
            table = f'<static>true</static>{self.pose(version)}<link name="top">{self.pose(version)}</link>'
            content, frames = f'<model name="table">{table}</model>' * self.chance(0.6), []
            if version >= 8 and content:
                frames = ["table", "table::top"]
            if version >= 7:
                content += f'<frame name="mount">{self.pose(version, frames)}</frame>'
                frames.append("mount")
            content = f'<world name="w">{content}{model.text(self.pose(version, frames))}</world>'
        path = self.folder / "robot.sdf"
        path.write_text(f'<sdf version="1.{version}">\n{content}\n</sdf>\n')
        return path
