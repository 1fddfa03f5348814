"""The keys of a case, section by section. The defaults are the paper's copper.

Defaults that depend on other sections are filled in by `Case`.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from tdt_fem.case.quantities import (
    LENGTHS,
    STRESSES,
    AnyCase,
    Length,
    LengthOrZero,
    Memory,
    MetricLength,
    NotNegative,
    Number,
    OneOrMore,
    Positive,
    Stress,
    Temperature,
    Whole,
    to_si,
)

MAX_LAYERS = 10_000
MAX_GRAINS = 100_000
MAX_SYSTEMS = 6
MAX_STOPS = 10_000

Angles = Annotated[tuple[Number, ...], OneOrMore, Field(max_length=MAX_GRAINS)]
Strain = Annotated[Number, Field(ge=-10, le=10)]
Strains = Annotated[tuple[Strain, ...], OneOrMore, Field(max_length=MAX_STOPS)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]
Name = Annotated[str, AnyCase]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Layers(Section):
    kind: Annotated[Literal["layers"], AnyCase]
    thickness: Annotated[tuple[Length, ...], OneOrMore, Field(min_length=1, max_length=MAX_LAYERS)]
    angles: Angles


class Voronoi(Section):
    kind: Annotated[Literal["voronoi"], AnyCase]
    size: tuple[Length, Length]
    grains: Annotated[Whole, Field(ge=1, le=MAX_GRAINS)] | None = None
    seeds: (
        Annotated[tuple[tuple[Number, Number], ...], Field(min_length=1, max_length=MAX_GRAINS)]
        | None
    ) = None
    angles: Angles | None = None
    seed: Seed = 1


Descriptor = Literal[
    "planar",
    "euler-bunge",
    "euler-kocks",
    "euler-roe",
    "rodrigues",
    "quaternion",
    "axis-angle",
    "rotmat",
]


class MeshFile(Section):
    kind: Annotated[Literal["file"], AnyCase]
    path: str
    unit: Length
    grain_tag: str | None = None
    angles: Angles | None = None
    seed: Seed | None = None
    orientations: str | None = None
    lattice: Annotated[Literal["fcc", "bcc"], AnyCase] | None = None
    descriptor: Annotated[Descriptor, AnyCase] | None = None
    angle_unit: Annotated[Literal["degrees", "radians"], AnyCase] | None = None
    convention: Annotated[Literal["passive", "active"], AnyCase] | None = None


class Material(Section):
    preset: Annotated[Literal["copper"], AnyCase] = "copper"
    kinetics: Annotated[Literal["averaged", "local"], AnyCase] = "averaged"
    defect_energy: Name = "quadratic"
    slip_systems: Annotated[
        tuple[Number, ...], OneOrMore, Field(min_length=1, max_length=MAX_SYSTEMS)
    ] = (0.0,)
    k0: Positive = 0.2
    r: Positive = 0.0323
    theta: Positive = 0.0073
    temperature: Temperature | None = None
    K_chi: NotNegative = 350.0
    K_rho: NotNegative = 96.1
    chi_0: Annotated[Number, Field(ge=0.02)] = 0.25
    rho_init: Positive = 6.25e-5
    chi_init: Annotated[Number, Field(ge=0.02)] = 0.23
    poisson: Annotated[Number, Field(ge=0, lt=0.5)] = 0.34
    shear_modulus: Stress = "50.0 GPa"
    burgers_vector: MetricLength = "0.255 nm"
    a_over_b: Annotated[Number, Field(ge=1e-3, le=1e6)] = 10.0

    @property
    def b(self) -> float:
        """The Burgers vector in metres."""
        return to_si(self.burgers_vector, LENGTHS)

    @property
    def mu(self) -> float:
        """The shear modulus in pascals."""
        return to_si(self.shear_modulus, STRESSES)

    def in_b(self, length: str) -> float:
        """A length of the case, in Burgers vectors."""
        return to_si(length, {unit: size / self.b for unit, size in LENGTHS.items()} | {"b": 1.0})


class Interface(Section):
    law: Name
    gauge: LengthOrZero = "0.0 b"
    rho_y0: NotNegative = 1.3e-5
    kappa_a: NotNegative = 5e-4
    zeta_a: Positive = 1.5
    theta_m: Positive = 0.192
    delta: Positive = 1e-7
    theta_0: NotNegative = 0.0
    parameters: dict[str, Number] = Field(default_factory=dict)


class Loading(Section):
    shear: Annotated[Strains, Field(min_length=1)] | None = None
    tension: Annotated[Strains, Field(min_length=1)] | None = None
    rate: Positive = 0.1
    sides: Annotated[Literal["affine", "free"], AnyCase] = "affine"
    driven: Annotated[tuple[str, ...], OneOrMore] = ()

    @property
    def mode(self) -> str:
        return "shear" if self.tension is None else "tension"

    @property
    def turning_points(self) -> tuple[float, ...]:
        return self.shear or self.tension or ()


class Mesh(Section):
    slip_space: Annotated[Literal["discontinuous", "continuous"], AnyCase] = "discontinuous"
    degree: Annotated[Whole, Field(ge=1, le=6)] = 3
    boundary_size: Length | None = None
    max_size: Length | None = None
    growth: Annotated[Number, Field(ge=0, le=2)] = 0.5
    scale: Annotated[Number, Field(ge=1e-3, le=1e3)] = 1.0
    refine: bool = False


class Solver(Section):
    tolerance: Annotated[Number, Field(ge=1e-8, le=0.1)] = 1e-4
    newton_tolerance: Annotated[Number, Field(gt=0, le=1e-2)] = 1e-7
    max_iterations: Annotated[Whole, Field(ge=1, le=1000)] = 25
    max_step: Annotated[Number, Field(ge=1e-9)] | None = None
    fixed_step: Annotated[Number, Field(ge=1e-9)] | None = None
    linear: Annotated[Literal["direct", "split", "iterative"], AnyCase] = "direct"
    petsc_options: dict[str, Any] = Field(default_factory=dict)
    memory_limit: Memory | None = None


class Output(Section):
    frames: Annotated[Whole, Field(ge=1, le=MAX_STOPS)] = 5
    strains: Strains = ()
    checkpoint_seconds: NotNegative = 60.0


GEOMETRIES: dict[str, type[Section]] = {"layers": Layers, "voronoi": Voronoi, "file": MeshFile}
SECTIONS: dict[str, type[Section]] = {
    "material": Material,
    "interface": Interface,
    "loading": Loading,
    "mesh": Mesh,
    "solver": Solver,
    "output": Output,
}
