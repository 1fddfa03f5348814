"""The grain boundaries Γ: a law's terms in the slip form, and the state that it keeps.

The law acts at the ends of each facet. Its state lives on a submesh of the owned facets, in
arrays of (points, systems), where a pair of systems goes by its index on side +.
"""

from dataclasses import fields
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from tdt_fem.forms.compilation import compile_form
from tdt_fem.forms.domain import GAMMA, Domain
from tdt_fem.forms.parameters import Parameters
from tdt_fem.forms.slip import SlipForm, Trace, mean_and_jump
from tdt_fem.physics.laws import EVENTS, STILL, BoundaryLaw, BoundaryPoint, Response
from tdt_fem.physics.slip_systems import pair_systems
from tdt_fem.runtime.arrays import Floats
from tdt_fem.runtime.errors import InputError


class Boundary:
    def __init__(
        self, domain: Domain, law: BoundaryLaw, slip_form: SlipForm, parameters: Parameters
    ) -> None:
        self.domain, self._slip_form, self._parameters = domain, slip_form, parameters
        self._submesh, entity_map, *_ = dolfinx.mesh.create_submesh(
            domain.mesh, domain.dim - 1, domain.boundary_facets
        )
        self.entity_maps = [entity_map]
        self._law, self.memory = law, [f"memory_{name}" for name in law.memory]
        space = self._space(domain.systems)
        names = ["mean_old", "jump_old", "mean_base", "jump_base", "jump_guess", *self.memory]
        self._given = {name: fem.Function(space) for name in names}
        self._pairing = fem.Function(self._space(domain.systems**2))

        terms, outputs = zip(*map(self._pair_terms, range(domain.systems)), strict=True)
        self.form = sum(terms) * domain.dS(GAMMA)
        self._names = list(outputs[0])
        # Last come the weight of each point and its position, which the same form yields.
        values = [output[name] for name in self._names for output in outputs]
        values += [1.0, *ufl.SpatialCoordinate(domain.mesh)("+")]
        self._sampled = fem.Function(self._space(len(values))).x
        test = ufl.TestFunction(self._space(len(values)))("+")
        sampling = sum(value * test[i] for i, value in enumerate(values)) * domain.dS(GAMMA)
        self._sampling = compile_form(domain.comm, sampling, self.entity_maps)

        owned = np.arange(len(domain.boundary_facets), dtype=np.int32)
        order = np.argsort(entity_map.sub_topology_to_topology(owned, False))
        self.facet_points = space.dofmap.list[order]  # in the order of domain.boundary_facets
        self._locate_points()

    def give(self, **arrays: Floats) -> None:
        """Set what the law reads from earlier steps."""
        for name, values in arrays.items():
            self._given[name].x.array[:] = values.ravel()

    def sample(self) -> dict[str, Floats]:
        """The law's targets, forces, event margins and memory at the current slip."""
        values = self._integrals()[:, : -1 - self.domain.dim] / self.weights[:, None]
        values = values.reshape(len(self.weights), len(self._names), self.domain.systems)
        return {name: values[:, index].copy() for index, name in enumerate(self._names)}

    def _integrals(self) -> Floats:
        self._sampled.array[:] = 0
        fem.assemble_vector(self._sampled.array, self._sampling)
        return self._sampled.array.reshape(-1, self._sampled.block_size)

    def _space(self, size: int) -> Any:
        cell = self._submesh.basix_cell()
        element = basix.ufl.element("DG", cell, self.domain.dim - 1, shape=(size,))
        return fem.functionspace(self._submesh, element)

    def _partner(self, k: int) -> Trace:
        """The trace of the system on side − that is paired with system k of side +."""
        count = self.domain.systems
        traces = [self._slip_form.trace(other, "-") for other in range(count)]
        if count == 1:
            return traces[0]
        chosen = [self._pairing[k * count + other]("+") for other in range(count)]
        return Trace(
            *(
                sum(
                    weight * getattr(t, item.name) for weight, t in zip(chosen, traces, strict=True)
                )
                for item in fields(Trace)
            )
        )

    def _pair_terms(self, k: int) -> tuple[Any, dict[str, Any]]:
        plus, minus = self._slip_form.trace(k, "+"), self._partner(k)
        mean, jump = mean_and_jump(plus, minus)
        given = {name: function[k]("+") for name, function in self._given.items()}
        memory = {name: given.pop(f"memory_{name}") for name in self._law.memory}
        point = BoundaryPoint(
            mean=mean.value,
            jump=jump.value,
            mean_force=mean.force,
            jump_force=jump.force,
            penalty=mean.penalty,
            dt=self._parameters.dt,
            sides=(self._slip_form.side(plus, "+"), self._slip_form.side(minus, "-")),
            energy=self._slip_form.energy,
            parameters=self._parameters,
            memory=memory,
            reached={event: getattr(self._parameters, event) > 0.5 for event in EVENTS},
            **given,
        )
        response = self._law.respond(point)
        _check_response(self._law, response)
        outputs = {
            "mean": response.mean,
            "jump": response.jump,
            "mean_force": mean.reaction(response.mean),
            "jump_force": jump.reaction(response.jump),
            "rho_g_plus": plus.density,
            "rho_g_minus": minus.density,
            "P1": abs(response.mean - point.mean_old) - STILL,
            "P2": abs(response.jump - point.jump_old) - STILL,
            "P3": -1.0,
            **response.onsets,
            **{f"memory_{name}": value for name, value in (memory | {**response.memory}).items()},
        }
        return mean.tie(response.mean) + jump.tie(response.jump), outputs

    def _locate_points(self) -> None:
        """Give each point its weight, position, grains, pairing and key."""
        domain, points = self.domain, self.facet_points
        cells = domain.boundary_sides[:, :, 0]
        self.grains = np.zeros((points.size, 2), dtype=int)  # + and −
        self.grains[points] = domain.cell_grain[cells][:, None]
        partner = pair_systems(*domain.angles[self.grains.T])
        self._pairing.x.array[:] = np.eye(domain.systems)[partner].ravel()

        geometry = self._integrals()[:, -1 - domain.dim :]
        self.weights = geometry[:, 0].copy()
        self.positions = geometry[:, 1:] / self.weights[:, None]
        corners = domain.cell_corners[cells[:, 0]]
        distance = np.linalg.norm(self.positions[points][:, :, None] - corners[:, None], axis=3)
        ends = np.take_along_axis(domain.cell_points[cells[:, 0]], distance.argmin(axis=2), 1)
        self.keys = np.zeros(points.size, dtype=np.int64)
        self.keys[points] = 2 * domain.edge_keys(ends)[:, None] + (ends > ends[:, ::-1])


def _check_response(law: BoundaryLaw, response: Response) -> None:
    name = type(law).__name__
    if not isinstance(response, Response):
        raise InputError(f"{name}.respond must return a tdt_fem.Response.")
    if unknown := set(response.onsets) - set(EVENTS):
        raise InputError(f"{name} returns the onset {min(unknown)}; events are P1, P2 and P3.")
    if unknown := set(response.memory) - set(law.memory):
        raise InputError(f"{name} returns the memory {min(unknown)}; list it in {name}.memory.")
