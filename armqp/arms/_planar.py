"""An arm in a plane, from the lengths of its links."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from armqp._checks import as_array, refuse_where
from armqp._errors import InputError
from armqp.arms._arm import Arm
from armqp.arms._builder import ChainBuilder
from armqp.arms._transforms import X, shift


def planar_arm(lengths: ArrayLike) -> Arm:
    """Lines of these lengths on joints about z, lying along x at q = 0, without limits."""
    links = as_array("lengths", lengths)
    if links.ndim != 1 or links.size == 0:
        raise InputError(f"lengths must be a list of link lengths, but has shape {links.shape}")
    refuse_where("lengths", links, ~(np.isfinite(links) & (links > 0)), "must be positive")
    builder = ChainBuilder()
    for j, length in enumerate(links):
        builder.joint(f"joint{j + 1}", prismatic=False)
        builder.fixed(shift(length * X))
    # A quarter circle keeps the home pose clear of the singular straight one.
    arm = builder.arm(f"planar{len(links)}", np.full(len(links), np.pi / 2 / len(links)))
    return replace(arm, link_radius=0.0)
