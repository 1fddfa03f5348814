"""Every plot and picture, by name. A new one is a function or a quantity, and a line here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from matplotlib.figure import Figure

from tdt_fem.results.drawing import curves, profiles
from tdt_fem.results.drawing.options import View
from tdt_fem.results.drawing.quantities import (
    Quantity,
    angle,
    density,
    displacement,
    driven_component,
    on_boundaries,
    plain,
    stress,
)
from tdt_fem.results.drawing.traits import BOUNDARIES, LAYERS, SECTION, system_count, traits
from tdt_fem.results.run_data import RunData

MOST_SYSTEMS_DRAWN = 6  # with more, the usual set has one picture for all systems together


@dataclass(frozen=True)
class Plot:
    draw: Callable[[RunData, View], Figure] | Quantity  # a quantity is drawn as a map
    needs: tuple[str, ...] = ()  # traits of the run; a plot that needs none shows no frame
    usual: bool = True  # drawn unasked
    takes_range: bool = False


PLOTS = {
    "stress_strain": Plot(curves.stress_strain),
    "densities": Plot(curves.densities),
    "profiles": Plot(profiles.profiles, (LAYERS,)),
}

_SIGNED = {"by_system": True, "signed": True}
_ANY, _MAP, _BOUNDARY_MAP = (), (SECTION,), (SECTION, BOUNDARIES)
# What each field needs. It is a map for a section, and on request a profile for layers.
FIELDS: dict[str, tuple[Quantity | Callable[[RunData], Quantity], tuple[str, ...]]] = {
    "grains": (Quantity("Grain angle", "degrees", angle, scale="angles"), _MAP),
    "displacement": (Quantity("Displacement", "nm", displacement, noise=1e-9), _MAP),
    "stress": (driven_component, _ANY),
    "accumulated_slip": (plain("Accumulated slip", "accumulated_slip"), _ANY),
    "rho_r": (density("Redundant density", "rho_r"), _ANY),
    "rho_g": (density("Non-redundant density", "rho_g", smoothed=True), _ANY),
    "chi": (plain("Effective temperature", "chi"), _ANY),
    "slip": (plain("Slip", "slip", **_SIGNED), _ANY),
    "tau_i": (stress("Internal stress", "tau_i", **_SIGNED), _ANY),
    "tau_b": (stress("Back stress", "tau_b", **_SIGNED), _ANY),
    "boundary_state": (on_boundaries("Boundary state", "state", scale="states"), _BOUNDARY_MAP),
    "boundary_mean_slip": (
        on_boundaries("Mean slip |m|", "mean_slip", by_system=True),
        _BOUNDARY_MAP,
    ),
    "boundary_jump": (on_boundaries("Jump in slip |j|", "jump", by_system=True), _BOUNDARY_MAP),
}


def offered(run: RunData) -> dict[str, Plot]:
    """The plots that apply to a run."""
    has, systems = traits(run), system_count(run) or 1
    plots = {name: plot for name, plot in PLOTS.items() if has.issuperset(plot.needs)}
    for stem, (field, needs) in FIELDS.items():
        if not has.issuperset(needs):
            continue
        whole = field if isinstance(field, Quantity) else field(run)
        for name, quantity, usual in _by_system(stem, whole, systems):
            if SECTION in has:
                plots[name] = Plot(quantity, (SECTION,), usual, quantity.scale == "numbers")
            elif LAYERS in has:
                plots[name] = Plot(partial(profiles.profile_of, quantity), (LAYERS,), False, True)
    return plots


def _by_system(name: str, quantity: Quantity, systems: int) -> Iterator[tuple[str, Quantity, bool]]:
    """The names under which a field is drawn, and whether each belongs to the usual set."""
    if systems == 1 or not quantity.by_system:
        yield name, quantity, True
        return
    yield name, quantity.largest(), systems > MOST_SYSTEMS_DRAWN
    for index in range(systems):
        yield f"{name}_{index + 1}", quantity.of_system(index), systems <= MOST_SYSTEMS_DRAWN
