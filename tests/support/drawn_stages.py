"""The stages of a drawn problem, each built around its own optimum."""

from dataclasses import dataclass, field

import numpy as np

FREE, LOWER, UPPER, RANGE, EQUATION = range(5)


class Dice(np.random.Generator):
    """Real numbers; or with `exact`, quarters, whose sums and products are never rounded."""

    def __init__(self, seed, exact):
        super().__init__(np.random.PCG64(seed))
        self.exact = exact

    def snapped(self, values, step=0.25):
        return np.ceil(values / step) * step if self.exact else values

    def normals(self, shape):
        return self.snapped(self.standard_normal(shape))

    def sizes(self, least, most, shape):
        return self.snapped(self.uniform(least, most, shape))

    def dual_bases(self, count, order):
        """Two stacks of matrices, each the inverse of the other's transpose."""
        if not self.exact:
            return [np.linalg.qr(self.standard_normal((count, order, order)))[0]] * 2
        basis = np.eye(order) + np.tril(self.integers(-1, 2, (count, order, order)), -1)
        return basis, np.linalg.inv(basis).round().mT

    def probabilities(self, count):
        shares = self.dirichlet(np.full(count, self.choice([1, 100])))
        return (1 + self.multinomial(64 - count, shares)) / 64 if self.exact else shares


@dataclass
class Rows:
    """`matrix` is (1 or K, rows, first-stage and own variables). An LMI lists all n*n entries.

    Second-order cones have `lengths`, and their `order` counts the rows.
    """

    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray | None = None
    order: int = 0
    lengths: tuple[int, ...] = ()


@dataclass
class Part:
    """A stage in plain arrays. Its first rows are the bounds; `cost` covers all its variables.

    Its own variables v also cost |root v|^2 / 2, where `root` is (1 or K, rank, own variables).
    """

    links: int
    point: np.ndarray
    direction: np.ndarray
    cost: np.ndarray
    ray: np.ndarray
    rows: list[Rows] = field(default_factory=list)
    root: np.ndarray | None = None

    def curvature(self, own):
        """P v in each scenario."""
        if self.root is None:
            return np.zeros((len(self.point), own.shape[-1]))
        product = (self.root.mT @ (self.root @ own[..., None]))[..., 0]
        return np.broadcast_to(product, (len(self.point), own.shape[-1]))

    def add(self, rows, duals):
        self.rows.append(rows)
        self.cost += (duals[:, None, :] @ rows.matrix)[:, 0]

    def activity(self, matrix):
        return (matrix @ self.point[:, :, None])[:, :, 0]


def _add_ranges(rng, part, matrix, kinds, side, degenerate):
    """Sides that hold at the point, and multipliers on those that are active."""
    at = part.activity(matrix)
    active = (rng.random(at.shape) < 0.6) & (kinds != FREE) | (kinds == EQUATION)
    near = at - side * rng.sizes(0.1, 2, at.shape) * ~active
    far = np.where(kinds == RANGE, at + side * rng.sizes(0.1, 2, at.shape), side * np.inf)
    near, far = np.where(kinds == FREE, -far, near), np.where(kinds == EQUATION, near, far)
    duals = side * active * rng.sizes(0.2, 2, at.shape) * (rng.random(at.shape) >= degenerate)
    part.add(Rows(matrix, np.minimum(near, far), np.maximum(near, far)), duals)


def _add_lmi(rng, part, copies):
    """A slack and a multiplier that are complementary; the slack grows along the direction."""
    (count, width), order = part.point.shape, int(rng.integers(1, 6))
    matrix = rng.normals((copies, order, order, width))
    matrix = ((matrix + matrix.swapaxes(1, 2)) / 2).reshape(copies, order * order, width)
    matrix = _steered(matrix, part.direction, np.eye(order).ravel())
    bases = rng.dual_bases(count, order)
    active, sizes = rng.random((count, order)) < 0.5, rng.sizes(0.2, 2, (count, order))
    slack, dual = (
        np.einsum("kai,ki,kbi->kab", basis, sizes * mask, basis).reshape(count, -1)
        for basis, mask in zip(bases, (~active, active), strict=True)
    )
    part.add(Rows(matrix, part.activity(matrix) - slack, order=order), dual)


def _add_cones(rng, part, copies):
    """As `_add_lmi`: the slack and the multiplier share their eigenvectors in each cone."""
    (count, width), lengths = (
        part.point.shape,
        rng.choice([1, 2, 3, 3, 4, 6, 25], rng.integers(1, 4)),
    )
    matrix = rng.normals((copies, lengths.sum(), width))
    matrix *= rng.random(matrix.shape[1:]) < rng.choice([0.5, 1])
    identity = np.concatenate([np.eye(1, length)[0] for length in lengths])
    slacks, duals = [], []
    for length in lengths:
        tail = rng.standard_normal((count, length - 1))
        if rng.exact:
            tail = rng.permuted(np.sign(tail) * np.r_[1, 0.75, np.zeros(25)][: length - 1], axis=1)
        head = np.linalg.norm(tail, axis=1, keepdims=True) + (length == 1)
        frame = np.stack([np.hstack([head, tail]), np.hstack([head, -tail])], axis=1)
        frame /= 1 if rng.exact else head[:, None]
        active, sizes = (
            rng.random((count, min(length, 2), 1)) < 0.5,
            rng.sizes(0.2, 2, (count, 2, 1)),
        )
        slacks.append((frame * sizes * ~active).sum(axis=1))
        duals.append((frame * sizes * active).sum(axis=1))
    matrix = _steered(matrix, part.direction, identity)
    lower = part.activity(matrix) - np.hstack(slacks)
    part.add(Rows(matrix, lower, None, len(identity), tuple(lengths)), np.hstack(duals))


def _add_quadratic(rng, part, copies):
    """Diagonal or not, often singular, and flat along any ray. The gradient stays as it was."""
    ray = part.ray[part.links :]
    if rng.random() < 0.3:
        used = (ray == 0) & (rng.random(len(ray)) < 0.8)
        part.root = np.eye(len(ray)) * used * rng.sizes(0.2, 2, (copies, 1, len(ray)))
    else:
        part.root = rng.normals((copies, rng.integers(1, len(ray) + 2), len(ray)))
        part.root *= rng.random(part.root.shape[1:]) < rng.choice([0.5, 1])
        part.root = _steered(part.root, ray, 0) if ray.any() else part.root
    part.cost[:, part.links :] -= part.curvature(part.point[:, part.links :])


def _steered(matrix, direction, rates):
    """Change the column of the direction's largest entry so that matrix @ direction = rates."""
    column = np.abs(direction).argmax()
    matrix[..., column] = 0
    matrix[..., column] = (rates - matrix @ direction) / direction[column]
    return matrix


def drawn_part(rng, count, first, semidefinite, has_ray, first_moves, features):
    """A stage and its optimum. Its direction leads inside, and with `has_ray` never out again."""
    links, size = 0 if first is None else first.point.shape[1], int(rng.integers(2, 7))
    kinds = rng.choice(5, size, p=[0.25, 0.45, 0.1, 0.15, 0.05])
    kinds[0] = rng.choice([FREE, LOWER])
    side = np.where(kinds == UPPER, -1.0, 1.0)
    direction = side * rng.snapped(rng.uniform(0.5, 1, size), 1)
    direction *= kinds < (RANGE if has_ray else EQUATION)
    point = rng.normals((count, size))
    if first is not None:
        point = np.hstack([np.tile(first.point, (count, 1)), point])
        direction = np.r_[first.direction * first_moves, direction]
    part = Part(links, point, direction, np.zeros(point.shape), direction * has_ray)
    degenerate = rng.choice([0, 0.3])
    _add_ranges(rng, part, np.eye(links + size)[None, links:], kinds, side, degenerate)
    for _ in range(rng.integers(0 if semidefinite else 1, 3)):
        height = int(rng.integers(1, 6))
        kinds = rng.choice(5, height, p=[0.05, 0.35, 0.3, 0.15, 0.15])
        side = np.where(kinds == UPPER, -1.0, 1.0)
        matrix = rng.normals((rng.choice([1, count]), height, links + size))
        matrix *= rng.random(matrix.shape[1:]) < rng.choice([0.5, 1])
        # Linear programs are well posed without an interior, so some are left without one.
        if semidefinite or "cones" in features or has_ray or rng.random() < 0.7:
            rates = side * rng.sizes(0.2, 1, height) * (kinds < (RANGE if has_ray else EQUATION))
            matrix = _steered(matrix, direction, rates)
        _add_ranges(rng, part, matrix, kinds, side, degenerate)
    for _ in range(rng.integers(0 if first is None else 1, 3) if semidefinite else 0):
        _add_lmi(rng, part, rng.choice([1, count]))
    for _ in range(rng.integers(0 if first is None else 1, 3) if "cones" in features else 0):
        _add_cones(rng, part, rng.choice([1, count]))
    if "quadratic" in features and rng.random() < (0.6 if first is None else 0.9):
        _add_quadratic(rng, part, rng.choice([1, count]))
    return part
