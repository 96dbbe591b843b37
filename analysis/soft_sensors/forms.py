"""Fitted models as plain numbers, so that a file of them runs no code and needs no library."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from ...common.documents import Schema
from ...common.errors import InputError


def _array(dimensions: int, kind: type = float, blanks: bool = False) -> tuple[Any, Any]:
    """How an array is read and written. With `blanks`, JSON's null stands for NaN."""

    def read(value: Any) -> np.ndarray:
        if isinstance(value, np.ndarray):
            return value
        try:
            array = np.array(value, kind, ndmin=dimensions if value == [] else 0)
        except (TypeError, ValueError, OverflowError):
            array = np.empty(())
        if array.ndim != dimensions or (np.isinf(array) if blanks else ~np.isfinite(array)).any():
            raise ValueError(f"expected a {'table' if dimensions > 1 else 'list'} of numbers")
        return array

    def written(array: np.ndarray) -> list[Any]:
        return (np.where(np.isnan(array), np.array(None), array) if blanks else array).tolist()

    return PlainValidator(read), PlainSerializer(written)


Vector = Annotated[np.ndarray, *_array(1)]
Matrix = Annotated[np.ndarray, *_array(2)]
Places = Annotated[np.ndarray, *_array(1, int)]
Blanks = Annotated[np.ndarray, *_array(1, blanks=True)]


class Trees(Schema):
    """A sum of regression trees, whose nodes stand in one list.

    A node sends a row `left` if its `input` is at most `number`, and else `right`. A leaf has no
    children (-1), and its `number` is its value.
    """

    roots: Places
    input: Places
    number: Vector
    left: Places
    right: Places

    @classmethod
    def of(cls, fitted: Any, weight: float) -> "Trees":
        """From scikit-learn's trees."""
        trees = [each.tree_ for each in np.ravel(fitted)]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        columns = [
            (
                np.maximum(tree.feature, 0),
                np.where(tree.children_left < 0, weight * tree.value[:, 0, 0], tree.threshold),
                np.where(tree.children_left < 0, -1, tree.children_left + root),
                np.where(tree.children_left < 0, -1, tree.children_right + root),
            )
            for tree, root in zip(trees, roots, strict=True)
        ]
        inputs, number, left, right = map(np.concatenate, zip(*columns, strict=True))
        return cls(roots=roots, input=inputs, number=number, left=left, right=right)

    def predict(self, z: np.ndarray) -> np.ndarray:
        z = z.astype(np.float32)  # The splits were found in single precision.
        nodes = np.tile(self.roots, len(z))
        going = np.flatnonzero(self.left[nodes] >= 0)
        while len(going):
            at = nodes[going]
            lower = z[going // len(self.roots), self.input[at]] <= self.number[at]
            nodes[going] = np.where(lower, self.left[at], self.right[at])
            going = going[self.left[nodes[going]] >= 0]
        return self.number[nodes].reshape(len(z), len(self.roots)).sum(axis=1)

    def times(self, weight: float) -> "Trees":
        number = np.where(self.left < 0, weight * self.number, self.number)
        return self.model_copy(update={"number": number})

    def check(self, inputs: int) -> None:
        count = len(self.number)
        if not len(self.input) == len(self.left) == len(self.right) == count:
            raise InputError("the lists of a set of trees differ in length")
        inner = np.flatnonzero(self.left >= 0)
        children = np.array([self.left[inner], self.right[inner]])
        # Children come after their parent, so that every path ends.
        sound = [
            (children > inner) & (children < count),
            (self.roots >= 0) & (self.roots < count),
            (self.input >= 0) & (self.input < inputs),
        ]
        if not all(each.all() for each in sound):
            raise InputError("a tree names a node or an input that is not there")


class Network(Schema):
    """Layers of tanh units, and one linear output."""

    weights: list[Matrix] = Field(min_length=1)
    biases: list[Vector]

    def predict(self, z: np.ndarray) -> np.ndarray:
        for weights, biases in zip(self.weights[:-1], self.biases, strict=False):
            z = np.tanh(z @ weights + biases)
        return (z @ self.weights[-1] + self.biases[-1])[:, 0]

    def check(self, inputs: int) -> None:
        sizes = [inputs, *map(len, self.biases)]
        wanted = list(pairwise(sizes))
        if [each.shape for each in self.weights] != wanted or sizes[-1] != 1:
            raise InputError("the layers of a network do not fit one another")


class Form(Schema):
    """A plane, plus any trees and networks, all of standardised inputs."""

    intercept: float
    slopes: Vector
    trees: list[Trees] = Field(default_factory=list)
    networks: list[Network] = Field(default_factory=list)

    def predict(self, z: np.ndarray) -> np.ndarray:
        parts = (part.predict(z) for part in (*self.trees, *self.networks))
        return self.intercept + z @ self.slopes + sum(parts)

    def check(self, inputs: int) -> None:
        if len(self.slopes) != inputs:
            raise InputError(f"expected {inputs} slopes, but found {len(self.slopes)}")
        for part in (*self.trees, *self.networks):
            part.check(inputs)


class Model(Schema):
    """A form with its scaling. An input is cut to `low` and `high` first."""

    low: Vector
    high: Vector
    centre: Vector
    scale: Vector
    target_centre: float
    target_scale: float
    form: Form

    def predict(self, x: np.ndarray) -> np.ndarray:
        z = (np.clip(x, self.low, self.high) - self.centre) / self.scale
        return self.target_centre + self.target_scale * self.form.predict(z)

    @property
    def slopes(self) -> np.ndarray:
        """Of the plane, in the inputs' own units."""
        return self.target_scale * self.form.slopes / self.scale

    def check(self, inputs: int) -> None:
        if {len(each) for each in (self.low, self.high, self.centre, self.scale)} != {inputs}:
            raise InputError(f"expected the range and scaling of {inputs} inputs")
        if (self.scale <= 0).any():
            raise InputError("a scale is not positive")
        self.form.check(inputs)
