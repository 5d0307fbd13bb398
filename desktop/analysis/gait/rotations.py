"""Arrays of unit quaternions (w, x, y, z on the last axis) that turn sensor axes to outer ones."""

import numpy as np
from numpy.typing import NDArray

from desktop.model.units import Floats

UP = np.array([0.0, 0.0, 1.0])
_BLOCK = 24

# As the complex pair (w + xi, y + zi), a product takes four multiplications rather than sixteen.
_Pairs = NDArray[np.complex128]


def norm(vectors: Floats) -> Floats:
    length: Floats = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return length


def along(vectors: Floats, axis: Floats) -> Floats:
    """Not `@`, which hands so thin a product to threads that cost more than they save."""
    component: Floats = np.einsum("...i,i->...", vectors, axis)
    return component


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(norm(vectors), 1e-12)[..., None]


def _pairs(quaternions: Floats) -> _Pairs:
    pairs = np.ascontiguousarray(quaternions, float).view(complex)
    return pairs.transpose(-1, *range(pairs.ndim - 1))


def _quaternions(pairs: _Pairs) -> Floats:
    return np.ascontiguousarray(np.moveaxis(pairs, 0, -1)).view(float)


def _product(p: _Pairs, q: _Pairs) -> _Pairs:
    product: _Pairs = p[0] * q
    product[0] -= p[1] * q[1].conj()
    product[1] += p[1] * q[0].conj()
    return product


def multiply(p: Floats, q: Floats) -> Floats:
    return _quaternions(_product(*map(_pairs, np.broadcast_arrays(p, q))))


def _running(steps: _Pairs) -> _Pairs:
    """Within short blocks all at once, and then across the blocks in the same way."""
    count = steps.shape[1]
    padded = np.zeros((2, -(-count // _BLOCK) * _BLOCK), complex)
    padded[:, :count] = steps
    blocks = padded.reshape(2, -1, _BLOCK).transpose(2, 0, 1).copy()
    for at in range(1, min(_BLOCK, count)):
        blocks[at] = _product(blocks[at - 1], blocks[at])
    if count > _BLOCK:
        before = _running(blocks[-1])[:, :-1]
        for within in blocks:
            within[:, 1:] = _product(before, within[:, 1:])
    return blocks.transpose(1, 2, 0).reshape(2, -1)[:, :count]


def running_product(steps: Floats) -> Floats:
    return _quaternions(_running(_pairs(steps)))


def from_rotation_vectors(radians: Floats) -> Floats:
    half = np.maximum(norm(radians), 1e-12) / 2
    quaternions, scale = np.empty((*half.shape, 4)), np.sin(half) / (2 * half)
    quaternions[..., 0] = np.cos(half)
    for axis in range(3):
        quaternions[..., axis + 1] = radians[..., axis] * scale
    return quaternions


def between(start: Floats, end: Floats) -> Floats:
    """The smallest rotations that carry one direction onto another."""
    start, end = np.broadcast_arrays(unit(start), unit(end))
    w = 1 + np.einsum("...i,...i->...", start, end)[..., None]
    sideways = np.cross(start, np.eye(3)[np.abs(start).argmin(axis=-1)])
    axis = np.where(w < 1e-9, sideways, np.cross(start, end))
    return unit(np.concatenate([w, axis], axis=-1))


def rotate(quaternions: Floats, vectors: Floats) -> Floats:
    one, other = _pairs(quaternions)
    x, yz = vectors[..., 0], vectors[..., 1] + 1j * vectors[..., 2]
    first, second = 1j * x * one - other * yz.conj(), one * yz - 1j * x * other
    turned = np.empty((*first.shape, 3))
    turned[..., 0] = (first * one.conj() + second * other.conj()).imag
    across = second * one - first * other
    turned[..., 1], turned[..., 2] = across.real, across.imag
    return turned


def matrices(quaternions: Floats) -> Floats:
    return np.stack([rotate(quaternions, axis) for axis in np.eye(3)], axis=-1)


def integrate_gyro(gyr_deg_s: Floats, step_s: float) -> Floats:
    """The orientation at each sample, relative to the first."""
    turns = np.zeros((3, len(gyr_deg_s)))
    np.add(gyr_deg_s.T[:, 1:], gyr_deg_s.T[:, :-1], out=turns[:, 1:])
    turns *= np.radians(step_s) / 4  # half of each step's angle
    squared = turns[0] ** 2 + turns[1] ** 2 + turns[2] ** 2
    turns *= 1 - squared * (1 / 6 - squared / 120)  # the sine's series; a step is a small angle
    steps = np.empty((2, len(squared)), complex)
    steps.imag[0], steps.real[1], steps.imag[1] = turns
    steps.real[0] = np.sqrt(np.maximum(1 - turns[0] ** 2 - turns[1] ** 2 - turns[2] ** 2, 0))
    return _quaternions(_running(steps))
