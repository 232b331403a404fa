"""Random stages, authored with OpenUSD's own API, that combine the features of UsdPhysics.

One seed gives one robot in two forms. The plain form is what Newton can load: metres, kilograms,
and body0 nearer to the base. The dressed form has other units, and some joints the other way round.

A disputed stage may also have what Newton and OpenUSD weigh differently: a material that a collider
inherits, and colliders of different densities in a body that states only its mass.
"""

import numpy as np

from harness.formats.usd.library import pxr

COLLIDERS = ("Cube", "Sphere", "Cylinder", "Capsule", "Cone", "Mesh")
_AXES = ("transX", "transY", "transZ", "rotX", "rotY", "rotZ")


class RandomStage:
    """Writes the stage of one seed. `signs` is -1 for each moving joint that was reversed."""

    def __init__(self, seed, path, dressed, disputed=False):
        self.gf, self.geom, self.physics = pxr("Gf"), pxr("UsdGeom"), pxr("UsdPhysics")
        self.rng, self.dress = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        self.dressed, self.disputed, self.signs = dressed, disputed, {}
        self.metre = float(self.dress.choice([1, 100, 1000])) if dressed else 1.0
        self.kilogram = float(self.dress.choice([1, 1000])) if dressed else 1.0
        self.stage = stage = pxr("Usd").Stage.CreateInMemory()
        self.geom.SetStageMetersPerUnit(stage, 1 / self.metre)
        self.physics.SetStageKilogramsPerUnit(stage, 1 / self.kilogram)
        self.geom.SetStageUpAxis(stage, self.pick("Y", "Z"))
        if self.maybe():
            scene = self.physics.Scene.Define(stage, "/scene")
            direction = self.rng.normal(size=3)
            scene.GetGravityDirectionAttr().Set(tuple(direction / np.linalg.norm(direction)))
            scene.GetGravityMagnitudeAttr().Set(self.rng.uniform(1, 12) * self.metre)
        root = self.geom.Xform.Define(stage, "/robot").GetPrim()
        self.place(root, self.pose(), [self.pick(1.0, 1.0, 0.5, 2.0)] * 3)
        self.physics.ArticulationRootAPI.Apply(root)
        bodies = []
        for number in range(self.rng.integers(2, 6)):
            parent = self.pick(*bodies) if bodies else None
            bodies.append(self.add_body(number, parent))
            self.add_joint(number, parent, bodies[-1])
        stage.GetRootLayer().Export(str(path))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def maybe(self, chance=0.5):
        return self.rng.random() < chance

    def turn(self):
        quaternion = self.rng.normal(size=4)
        return self.gf.Quatd(*quaternion / np.linalg.norm(quaternion))

    def pose(self, reach=0.3):
        matrix = self.gf.Matrix4d().SetRotate(self.turn() if self.maybe(0.8) else self.gf.Quatd(1))
        return matrix.SetTranslateOnly(tuple(self.rng.uniform(-reach, reach, 3) * self.metre))

    def place(self, prim, pose, scale):
        placed = self.geom.Xformable(prim)
        placed.AddTranslateOp().Set(pose.ExtractTranslation())
        placed.AddOrientOp().Set(self.gf.Quatf(pose.ExtractRotationQuat()))
        placed.AddScaleOp().Set(tuple(scale))

    def world(self, prim):
        return self.geom.Xformable(prim).ComputeLocalToWorldTransform(0)

    def density(self):
        return self.rng.uniform(500, 8000) * self.kilogram / self.metre**3

    def add_body(self, number, parent):
        inside = parent.GetPath() if parent and self.maybe(0.4) else "/robot"
        body = self.geom.Xform.Define(self.stage, f"{inside}/link{number}").GetPrim()
        self.place(body, self.pose(), [self.pick(1.0, 1.0, 0.8, 1.5)] * 3)
        self.physics.RigidBodyAPI.Apply(body)
        given = self.pick("all", "all", "mass", "mass and inertia", "density", "nothing")
        self.state_mass(body, given)
        for index in range(self.rng.integers(given != "all", 4)):
            is_uniform = given == "mass" and not self.disputed
            self.add_collider(body, f"shape{number}_{index}", not index, is_uniform)
        return body

    def state_mass(self, prim, given):
        if given == "nothing":
            return
        schema = self.physics.MassAPI.Apply(prim)
        if given == "density":
            schema.GetDensityAttr().Set(self.density())
            return
        schema.GetMassAttr().Set(self.rng.uniform(0.5, 4) * self.kilogram)
        if given != "mass":
            moments = (1 - np.eye(3)) @ self.rng.uniform(0.002, 0.02, 3)
            schema.GetDiagonalInertiaAttr().Set(tuple(moments * self.kilogram * self.metre**2))
            schema.GetPrincipalAxesAttr().Set(self.gf.Quatf(self.turn()))
        if given == "all":
            schema.GetCenterOfMassAttr().Set(tuple(self.rng.uniform(-0.1, 0.1, 3) * self.metre))

    def add_collider(self, body, name, is_first, is_uniform):
        kind, is_instanced = self.pick(*COLLIDERS), self.maybe(0.3)
        group = self.geom.Xform.Define(self.stage, body.GetPath().AppendChild(name)).GetPrim()
        self.place(group, self.pose(0.1), [1.0] * 3)
        holder = self.stage.CreateClassPrim(f"/{name}") if is_instanced else group
        prim = self.stage.DefinePrim(holder.GetPath().AppendChild("solid"), kind)
        stretches = kind in ("Cube", "Mesh")
        self.place(
            prim,
            self.pose(0.1),
            self.rng.uniform(0.5, 2, 3 if stretches else 1).repeat(1 if stretches else 3),
        )
        for attribute in ("size", "radius", "height"):
            if prim.HasAttribute(attribute):
                prim.GetAttribute(attribute).Set(self.rng.uniform(0.04, 0.1) * self.metre)
        if prim.HasAttribute("axis"):
            prim.GetAttribute("axis").Set(self.pick(*"XYZ"))
        if kind == "Mesh":  # a tetrahedron
            corners = np.vstack([np.zeros(3), np.diag(self.rng.uniform(0.1, 0.2, 3))])
            prim.GetAttribute("points").Set(list(map(tuple, corners * self.metre)))
            prim.GetAttribute("faceVertexCounts").Set([3] * 4)
            prim.GetAttribute("faceVertexIndices").Set([0, 2, 1, 0, 1, 3, 0, 3, 2, 1, 2, 3])
        if is_first or self.maybe(0.8):  # or else it is only drawn
            self.physics.CollisionAPI.Apply(prim)
        if not is_uniform:
            self.state_mass(prim, self.pick("nothing", "nothing", "density", "mass"))
        if not is_uniform and self.maybe(0.4):
            shade = pxr("UsdShade")
            material = shade.Material.Define(self.stage, f"/material_{name}")
            self.physics.MaterialAPI.Apply(material.GetPrim()).GetDensityAttr().Set(self.density())
            binding = shade.MaterialBindingAPI.Apply(group if self.disputed else prim)
            binding.Bind(material, materialPurpose=self.pick("", "physics"))
        if is_instanced:
            group.GetReferences().AddInternalReference(holder.GetPath())
            group.SetInstanceable(True)

    def add_joint(self, number, parent, child):
        moving = ("Revolute", "Revolute", "Prismatic", "")
        kind = self.pick(*moving, *["Fixed"] * {0: 8, 1: 0}.get(number, 1))
        path = f"/robot/joint{number}"
        joint = getattr(self.physics, f"{kind}Joint").Define(self.stage, path)
        if kind in ("Revolute", "Prismatic"):
            joint.GetAxisAttr().Set(self.pick(*"XYZ"))
        elif not kind:
            free = self.pick(*_AXES)
            for axis in _AXES:
                limit = self.physics.LimitAPI.Apply(joint.GetPrim(), axis)
                limit.GetLowAttr().Set(-1e4 if axis == free else 1)
                limit.GetHighAttr().Set(1e4 if axis == free else -1)
        ends = [parent, child]
        if parent and self.maybe(0.2):  # a joint may name any prim of its body
            mount = self.geom.Xform.Define(
                self.stage, parent.GetPath().AppendChild(f"mount{number}")
            )
            self.place(mount.GetPrim(), self.pose(), [1.0] * 3)
            ends[0] = mount.GetPrim()
        elif not parent and self.maybe():
            ends[0] = self.stage.GetPrimAtPath("/robot")
        frame = self.pose()
        is_reversed = self.dressed and self.dress.random() < 0.3
        if kind != "Fixed":
            self.signs[path] = -1 if is_reversed else 1
        # A fixed base often has a joint with no frames at all, and stays where its body is.
        has_frames = bool(parent) or kind != "Fixed" or bool(ends[0]) or self.maybe()
        for side, end in enumerate(ends[::-1] if is_reversed else ends):
            local = frame * self.world(end).GetInverse() if end else frame
            if end:
                joint.GetPrim().GetRelationship(f"physics:body{side}").SetTargets([end.GetPath()])
            if has_frames:
                turn = self.gf.Quatf(local.RemoveScaleShear().ExtractRotationQuat())
                joint.GetPrim().GetAttribute(f"physics:localRot{side}").Set(turn)
                position = self.gf.Vec3f(local.ExtractTranslation())
                joint.GetPrim().GetAttribute(f"physics:localPos{side}").Set(position)
