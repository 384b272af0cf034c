"""One cone of a stage, driven through the `Cone` interface alone. NumPy does all else.

Tables have a first axis of scenarios, and vectors of rows cover only the cone's own.
"""

import numpy as np

from vbdecomp._cones.cone import Frame, Target, Variables
from vbdecomp._cones.product import cones_of
from vbdecomp._form.conic import conic_form
from vbdecomp._kernels.runtime.lanes import WIDTH
from vbdecomp._kernels.runtime.sweep import Sweep
from vbdecomp._kernels.runtime.tiles import Tiling
from vbdecomp._kernels.sparse.factorisation import Factorisation
from vbdecomp._kernels.sparse.symbolic import Analysis, Elimination, Pattern, pattern_graph

# Two tiles, the second not full.
SCENARIOS = WIDTH + 2
# What other cones hold in their rows, and must still hold afterwards.
FOREIGN = 7.0


class ConeBench:
    """`A` is (scenarios, the cone's rows, own variables and links)."""

    def __init__(self, stage, shape):
        self.form = form = conic_form(stage, SCENARIOS, 1.0)
        (self.cone,) = (cone for cone in cones_of(form) if type(cone.shape) is shape)
        self.tiling, self.identity = Tiling(SCENARIOS, 1), self.cone.shape.identity()
        self._rows = self.cone.first + np.arange(self.cone.size)
        values, A = form.values.dense(SCENARIOS), np.zeros((SCENARIOS, form.height, form.width))
        A[:, form.rows, form.columns] = values
        self.A = A[:, self._rows]
        self._values = self._stored(values) if form.values.is_random else form.values.factor
        self.cone.load(form, self.tiling, self._values)
        self._kept = self.A[:, : self.cone.kept_rows]
        self._own_nodes = self.cone.node + np.arange(len(self.cone.node_signs))
        self._nodes = self.cone.node + len(self._own_nodes)

    def _stored(self, table):
        table = table.reshape(SCENARIOS, -1)
        buffer = self.tiling.stored(table.shape[1])
        lanes = np.minimum(np.arange(self.tiling.tiles * WIDTH), SCENARIOS - 1)
        buffer.array[:, : table.shape[1]] = table[lanes.reshape(-1, WIDTH)].swapaxes(1, 2)
        return buffer

    def _table(self, buffer, *shape):
        table = np.hstack(buffer.array).T[:SCENARIOS]
        return table[:, : np.prod(shape, dtype=int)].reshape(SCENARIOS, *shape)

    def _in_rows(self, table=np.nan):
        whole = np.full((SCENARIOS, self.form.height + 1), FOREIGN)
        whole[:, self._rows] = table
        return self._stored(whole)

    def _of_rows(self, buffer):
        whole = self._table(buffer, self.form.height + 1)
        assert (np.delete(whole, self._rows, axis=1) == FOREIGN).all()
        return whole[:, self._rows]

    def _variables(self, s=np.nan, z=np.nan):
        return Variables(self.tiling.stored(self.form.size), self._in_rows(s), self._in_rows(z))

    def _run(self, steps):
        Sweep(self.tiling, steps).run()

    def _dense_system(self, variables):
        """A system that stores every pair of nodes, and the address of each pair."""
        nodes = np.arange(self._nodes)
        pairs, every = np.column_stack(np.tril_indices(self._nodes, -1)), nodes >= 0
        pattern = Pattern(pairs[:0], nodes[:0], pairs, ~every, every)
        graph = pattern_graph(pattern)
        analysis = Analysis(pattern, Elimination(graph, nodes), graph, variables)
        system = Factorisation(self.tiling, analysis, self._values, None, None)
        system.matrix = self.tiling.stored(analysis.storage_size)
        addresses = analysis.locate(*(index.ravel() for index in np.meshgrid(nodes, nodes)))
        return system, addresses.reshape(self._nodes, self._nodes)

    def assembled(self, s, z, variables):
        """What `assemble` adds to the Newton matrix, over all nodes."""
        system, addresses = self._dense_system(variables)
        self._run(self.cone.assemble(system, self._in_rows(s), self._in_rows(z)))
        return self._table(system.matrix, system.analysis.storage_size)[:, addresses]

    def _newton_matrix(self, s, z, variables):
        """Over the first `variables` and the nodes of the cone's rows; and those nodes."""
        nodes, rows = np.r_[:variables, self._own_nodes], variables + np.arange(self.cone.kept_rows)
        matrix = self.assembled(s, z, variables)[:, nodes[:, None], nodes]
        matrix[:, rows, :variables] += self._kept[..., :variables]
        matrix[:, :variables, rows] += self._kept[..., :variables].swapaxes(1, 2)
        return matrix, nodes

    def schur_complement(self, s, z):
        """The Newton matrix over the variables, with the nodes of rows eliminated."""
        n = self.form.width
        matrix, _ = self._newton_matrix(s, z, n)
        solved = np.linalg.solve(matrix[:, n:, n:], matrix[:, n:, :n])
        return matrix[:, :n, :n] - matrix[:, :n, n:] @ solved

    def direction(self, kind, s, z, right, old, residual=None, mu=1.0, weights=0, in_place=False):
        """(dx, ds, dz), if the rest of the problem gives the variables I and `right`."""
        n, point, old = self.form.width, self._variables(s, z), self._variables(*old)
        # A slack that is always zero need not be written.
        new = old if in_place else self._variables(np.nan if self.identity.any() else 0)
        rows = self._in_rows(0 if residual is None else residual)
        goal = np.array([mu, 1.0, 1.0])
        target = Target(kind, goal, self._in_rows(weights), residual is not None, rows)
        buffer = self._stored(np.pad(right, [(0, 0), (0, self._nodes - n)]))
        self._run(self.cone.right_side(target, point, old, new, buffer))
        matrix, nodes = self._newton_matrix(s, z, n)
        matrix[:, :n, :n] += np.eye(n)
        solution = self._table(buffer, self._nodes)
        solution[:, nodes] = np.linalg.solve(matrix, solution[:, nodes, None])[..., 0]
        self._run(self.cone.substitute(point, self._stored(solution), new))
        return solution[:, :n], self._of_rows(new.s), self._of_rows(new.z)

    def step_lengths(self, s, z, ds, dz, longest):
        """The primal and the dual one, for all scenarios together."""
        ratios = self.tiling.maxima(2)
        ratios.array[:] = 1 / longest
        at = self._variables(s, z), self._variables(ds, dz)
        self._run(self.cone.max_step(*at, ratios, ratios + 1))
        return 1 / ratios.array.max(axis=0)

    def advanced(self, s, ds, length, kept):
        point, step = self._in_rows(s), (np.array([length]), np.array([kept]))
        self._run(self.cone.advance(*step, False, point, self._in_rows(ds)))
        return self._of_rows(point)

    def crossings(self, s, ds, lengths, probabilities):
        weight, counts = self.tiling.stored(1), self.tiling.totals(len(lengths))
        weight.array.flat[:SCENARIOS] = probabilities
        at = self._in_rows(s), self._in_rows(ds)
        self._run(self.cone.count_crossings(lengths, weight, False, *at, counts))
        return counts.array.sum(axis=0)

    def reciprocal(self, mu, s):
        out = self._in_rows()
        self._run(self.cone.reciprocal(np.array([mu]), self._in_rows(s), out))
        return self._of_rows(out)

    def weights(self, mu, mixture, s):
        z, own, out = self.reciprocal(mu, s), self.form.size, self._in_rows()
        matrix, nodes = self._newton_matrix(s, z, own)
        system, addresses = self._dense_system(own)
        inverse = np.zeros((SCENARIOS, system.analysis.storage_size))
        inverse[:, addresses[nodes[:, None], nodes]] = np.linalg.inv(matrix)
        system.matrix = self._stored(inverse)
        self._run(self.cone.weigh(system, np.array([mu]), mixture, self._variables(s, z), out))
        return self._of_rows(out)

    def exact(self, mixture, s, changes, multiplier):
        """By the paper's oracles: F, the gradient and Hessian of a V + b F along the slack's
        `changes` (scenarios, count, rows), and the dual carried along the first of them."""
        cone, full = self.cone, self.cone.rows_in_full() - self.cone.first
        own, count, length = self.form.size, changes.shape[1], len(full)
        units = own if mixture[0] else 0
        rows = np.concatenate([self.A[..., :own].swapaxes(1, 2), changes], axis=1)[..., full]
        room = {name: self.tiling.stored(4 * rows[0].size) for name in Frame._fields[4:]}
        room.update(slack=self._stored(s[:, full]), rows=self._stored(rows))
        room["pivots"].array[:] = 1.0
        frame = Frame(length, units, self.tiling.shared(mixture), None, **room)
        self._run([*cone.factorise(frame), *cone.scale(frame, own + count)])
        logarithmic = 2 * np.log(self._table(frame.pivots, cone.shape.order)).sum(axis=1)

        scaled, changes = np.split(self._table(frame.rows, own + count, length), [own], axis=1)
        basis = np.linalg.qr(scaled.swapaxes(1, 2))[0].swapaxes(1, 2)
        frame = frame._replace(rows=self._stored(basis), slack=self._stored(changes))
        self._run([*cone.weigh_exactly(frame), *cone.curve(frame, count, frame.slack)])
        gradient = -np.einsum("kie,ke->ki", changes, self._table(frame.weight, length))
        overlaps = self._table(frame.overlaps, count, units, units)
        hessian = self._table(frame.images, count, length) @ changes.swapaxes(1, 2)
        hessian -= 2 * mixture[0] * np.einsum("kiab,kjab->kij", overlaps, overlaps)

        frame = frame._replace(turns=self._stored(overlaps[:, 0] @ basis[:, :units]))
        self._run(cone.extrapolate_dual(frame, self.tiling.shared(np.array([multiplier]))))
        dual = self._table(frame.duals, length) @ np.eye(cone.size)[full]
        return logarithmic, gradient, hessian, dual

    def exact_reach(self, s, change):
        """By the paper's oracles: one over each scenario's longest step along `change`."""
        cone, full = self.cone, self.cone.rows_in_full() - self.cone.first
        room = {name: self.tiling.stored(8 * len(full)) for name in Frame._fields[4:]}
        room.update(slack=self._stored(s[:, full]), rows=self._stored(change[:, full]))
        frame, out = Frame(len(full), 0, None, None, **room), self.tiling.stored(1)
        scaled = frame._replace(slack=frame.rows)
        self._run([*cone.factorise(frame), *cone.scale(frame, 1), *cone.reach(scaled, out)])
        return self._table(out, 1)
