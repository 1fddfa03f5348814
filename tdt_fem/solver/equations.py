"""The nonlinear equations of one step, and their linearisation.

The unknowns are x = (β, u, τi), where u is the displacement or the two thickness averages:

    microforce balance    M τi + (gradient and boundary terms) − ∫ τ δβ = 0
    mechanics             equilibrium, or the definition of the averages
    kinetics              τi − T(trial) = 0, node by node

T is the root of the nodal equations, which also yield ρ and χ. For `averaged` the trial stress is
known. For `local` it is τi + weight × Δβ, so that τi = T means Δβ = Δt ṗ(τi). Newton on this form
works like an active-set method, whereas on the double exponential itself it diverges.

Rows are scaled so that the residual's norm, over the root of the volume, is a stress.
"""

from functools import cached_property
from typing import Any

from mpi4py import MPI

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem, la
from petsc4py import PETSc

from tdt_fem.forms.compilation import compile_form
from tdt_fem.forms.model import Model, assign
from tdt_fem.physics.kinetics import saturation_density_slope
from tdt_fem.runtime.arrays import Floats
from tdt_fem.solver.nodes import NodalKinetics
from tdt_fem.solver.state import Step

# In μ. Newton needs fewest iterations from 1 to 3, near the elastic stiffness against slip.
LOCAL_WEIGHT = 1.5
# Keeps the slip block regular where only the averages fix a uniform slip, as at 90°.
PIVOT_FLOOR = 1e-9


class Equations:
    def __init__(self, model: Model) -> None:
        self.model, self.comm = model, model.comm
        domain, case = model.domain, model.case
        self.local = case.material.kinetics == "local"
        self.kinetics = NodalKinetics(self.comm, case.material, case.loading.rate, domain.nodes)
        self.shape = (domain.nodes, domain.systems)
        self.masses = np.repeat(model.masses, domain.systems)
        self._cos_2phi = np.cos(2 * domain.angles[domain.node_grains()])
        count, others = self.masses.size, 2 * len(model.mechanics.keys)
        self.slip, self.kinematic = slice(0, count), slice(count, count + others)
        self.condensed, self.tau_i = slice(0, count + others), slice(count + others, None)
        self.size = 2 * count + others
        self.fault: str | None = None  # why the last residual could not be evaluated

        self._compile_forms()
        self._assemble_constant_blocks()

    def _compile_forms(self) -> None:
        model, domain = self.model, self.model.domain
        test, trial = model.slip_form.test, ufl.TrialFunction(model.slip.function_space)
        self._gradient_terms = model.slip_form.inside_grains() + model.boundary.form
        self._driving = -ufl.dot(model.mechanics.resolved_stress(), test) * domain.dx
        self._tangent = fem.Function(domain.node_space(domain.systems, domain.systems))
        jacobian = ufl.derivative(self._gradient_terms + self._driving, model.slip, trial)
        jacobian += ufl.dot(self._tangent * trial, test) * domain.dx_nodes
        self._residual_form = self._compile(self._gradient_terms)
        self._jacobian_form = self._compile(jacobian)
        self._work = fem.Function(model.slip.function_space).x

    def _compile(self, form: Any) -> Any:
        return compile_form(self.comm, form, self.model.boundary.entity_maps)

    def _assemble_constant_blocks(self) -> None:
        """The mechanics are linear, so their matrix and their unit load are assembled once."""
        model, field = self.model, self.model.mechanics.field
        balance = model.mechanics.balance(ufl.TestFunction(field.function_space))
        held, space = model.mechanics.held, field.function_space
        axes = (0, 1) if model.domain.dim == 2 else ()
        bcs = [fem.dirichletbc(0.0, held[held % 2 == i], space.sub(i)) for i in axes]

        def block(row: Any, column: Any) -> Any:
            form = self._compile(ufl.derivative(row, column))
            matrix = dolfinx.fem.petsc.assemble_matrix(form, bcs=bcs)
            matrix.assemble()
            return matrix

        slip_slip, field_slip = block(self._driving, model.slip), block(balance, model.slip)
        field_field = block(balance, field)
        kind = "aij" if model.case.solver.linear == "direct" else "baij"
        self._slip_block = dolfinx.fem.petsc.create_matrix(self._jacobian_form, kind)

        model.set_strain(1.0)
        load = [self._assemble(self._compile(self._driving), self._work).copy()]
        load.append(self._assemble(self._compile(balance), fem.Function(field.function_space).x))
        self._held = held[held < load[1].size]  # the owned ones
        load[1][self._held] = 0
        model.set_strain(0.0)

        self._assemble_slip_block(
            np.broadcast_to(np.eye(self.shape[1]), (*self.shape, self.shape[1]))
        )
        self._scales = [self._slip_block.getDiagonal(), field_field.getDiagonal()]
        for scale in self._scales:
            scale.array[:] = np.abs(scale.array) ** -0.5
        self.scale = np.concatenate([scale.array for scale in self._scales])
        self._load = self.scale * np.concatenate(load)
        slip_scale, field_scale = self._scales
        slip_slip.diagonalScale(slip_scale, slip_scale)
        field_slip.diagonalScale(field_scale, slip_scale)
        field_field.diagonalScale(field_scale, field_scale)
        slip_field = field_slip.transpose(PETSc.Mat())
        self.blocks = [[self._slip_block, slip_field], [field_slip, field_field]]
        self.matrix = PETSc.Mat().createNest(self.blocks, comm=self.comm)
        elastic = [[slip_slip, slip_field], self.blocks[1]]
        self._elastic = PETSc.Mat().createNest(elastic, comm=self.comm)
        self._in, self._out = self.condensed_vector(), self.condensed_vector()
        self._owned = [self.matrix, self._elastic, slip_slip, *self.blocks[0], *self.blocks[1]]
        self._owned += [self._in, self._out, *self._scales]

    def condensed_vector(self) -> Any:
        return PETSc.Vec().createMPI((self.condensed.stop, None), comm=self.comm)

    def _assemble(self, form: Any, vector: Any) -> Floats:
        vector.array[:] = 0
        fem.assemble_vector(vector.array, form)
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[: vector.index_map.size_local * vector.block_size]

    def _assemble_slip_block(self, tangent: Floats) -> None:
        assign(self._tangent, tangent)
        self._slip_block.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._slip_block, self._jacobian_form)
        self._slip_block.assemble()

    def _elastic_forces(self, x: Floats) -> Floats:
        self._in.array[:] = x[self.condensed] / self.scale
        self._elastic.mult(self._in, self._out)
        return self._out.array_r

    def begin(self, step: Step) -> None:
        """Take what the equations need from earlier steps."""
        model, old = self.model, step.old
        self._gamma, self._dt = step.gamma, step.span / model.case.loading.rate
        model.set_strain(step.gamma)
        model.parameters["dt"] = self._dt
        assign(model.slip_form.slip_old, old["slip"])
        assign(model.slip_form.rho_s_old, model.saturation_density(old["chi"]))
        model.boundary.give(
            mean_old=old["mean"],
            jump_old=old["jump"],
            mean_base=step.base("mean"),
            jump_base=step.base("jump"),
            jump_guess=step.guess("jump"),
            **{name: old[name] for name in model.boundary.memory},
        )
        self._rho_base, self._chi_base = step.base("rho"), step.base("chi")
        self._slip_base = step.base("slip").ravel()
        self.kinetics.tau_i[:], self.kinetics.rho[:] = old["tau_i"], old["rho"]
        self.fault = None
        if not self.local:
            strain = np.copysign(step.span, step.gamma - old.gamma)
            self._solve_nodes(step.base("tau_i") + strain * self._cos_2phi, weight=1.0)

    def _solve_nodes(self, trial: Floats, weight: float) -> None:
        solved = self.kinetics.solve(trial, self._rho_base, self._chi_base, self._dt, weight)
        if not self.comm.allreduce(solved, op=MPI.LAND):
            self.fault = "the kinetics have no solution at some node"
        self.model.set_chi(self.kinetics.chi)

    def set_iterate(self, x: Floats) -> None:
        """Put x into the fields, and bring ρ and χ in line with it."""
        assign(self.model.slip, x[self.slip])
        if self.local:
            trial = x[self.tau_i] + LOCAL_WEIGHT * (x[self.slip] - self._slip_base)
            self._solve_nodes(trial.reshape(self.shape), LOCAL_WEIGHT)

    def residual(self, x: Floats) -> Floats:
        self.set_iterate(x)
        self._misfit = x[self.tau_i] - self.kinetics.tau_i.ravel()
        forces = self._assemble(self._residual_form, self._work) + self.masses * x[self.tau_i]
        return self._rows(self._elastic_forces(x) + self._gamma * self._load, forces, self._misfit)

    def _rows(self, elastic: Floats, forces: Floats, misfit: Floats) -> Floats:
        rows = np.concatenate([elastic, np.sqrt(self.masses) * misfit])
        rows[self.slip] += self.scale[self.slip] * forces
        return rows

    def linearise(self) -> None:
        """Assemble `matrix` at the last residual's iterate: the Jacobian with τi eliminated.

        To be symmetric it leaves out the weak effect of the slip on ρs, which `derivative` has.
        """
        tangent = self.kinetics.tangent
        self._hardening = (tangent + tangent.transpose(0, 2, 1)) * (self.local / 2)
        self._assemble_slip_block(self._hardening + PIVOT_FLOOR * np.eye(self.shape[1]))
        self._slip_block.diagonalScale(self._scales[0], self._scales[0])
        self.matrix.assemble()

    def _harden(self, slip: Floats) -> Floats:
        return np.einsum("nkl,nl->nk", self._hardening, slip.reshape(self.shape)).ravel()

    def condense(self, rows: Floats) -> tuple[Floats, Floats]:
        """Split a Newton correction for `rows` in two.

        The first part, returned whole, satisfies the kinetics at a fixed trial stress. The second
        solves `matrix` for the returned right-hand side, and goes through `expand`.
        """
        misfit = rows[self.tau_i] / np.sqrt(self.masses)
        first, right = np.zeros(self.size), rows[self.condensed].copy()
        first[self.tau_i] = misfit
        forces = self.masses * misfit
        if self.local:
            first[self.slip] = -misfit / LOCAL_WEIGHT
            self._in.array[:] = first[self.condensed] / self.scale
            self.matrix.mult(self._in, self._out)
            right -= self._out.array_r
            forces -= self.masses * self._harden(first[self.slip])
        right[self.slip] -= self.scale[self.slip] * forces
        return first, right

    def expand(self, solution: Floats) -> Floats:
        change = self.scale * solution
        change[self.kinematic][self._held] = 0  # exactly, which an iterative solve would not keep
        return np.concatenate([change, self._harden(change[self.slip])])

    @cached_property
    def _directional(self) -> tuple[Any, Any, Any]:
        model = self.model
        slip, rho_s = (fem.Function(f.function_space) for f in (model.slip, model.rho_s))
        form = ufl.derivative(self._gradient_terms, (model.slip, model.rho_s), (slip, rho_s))
        return self._compile(form), slip, rho_s

    def derivative(self, dx: Floats) -> Floats:
        """The exact Jacobian at the last residual's iterate, times dx."""
        form, slip, rho_s = self._directional
        kinetics, misfit = self.kinetics, dx[self.tau_i].copy()
        assign(slip, dx[self.slip])
        if self.local:
            trial = (dx[self.tau_i] + LOCAL_WEIGHT * dx[self.slip]).reshape(*self.shape, 1)
            flow = np.linalg.solve(kinetics.tangent + LOCAL_WEIGHT * np.eye(self.shape[1]), trial)
            misfit -= (kinetics.tangent @ flow).ravel()
            chi_change = (kinetics.chi_slope * flow[:, :, 0]).sum(axis=1)
            density = self.model.saturation_density(kinetics.chi)
            assign(rho_s, saturation_density_slope(kinetics.chi, density) * chi_change)
        forces = self._assemble(form, self._work) + self.masses * dx[self.tau_i]
        return self._rows(self._elastic_forces(dx), forces, misfit)

    def close(self) -> None:
        for item in self._owned:
            item.destroy()
