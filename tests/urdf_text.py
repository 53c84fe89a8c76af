"""Small URDFs, as text."""

import numpy as np

import armqp


def link(name, shape="", at="0 0 0"):
    solid = f'<collision><origin xyz="{at}"/><geometry>{shape}</geometry></collision>'
    return f'<link name="{name}">{solid if shape else ""}</link>'


def joint(name, kind, parent, child, at="0 0 0", axis="0 0 1", span=(-2.5, 2.5), more=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{at}"/><axis xyz="{axis}"/>'
        f'<limit lower="{span[0]}" upper="{span[1]}" velocity="1" effort="1"/>{more}</joint>'
    )


def ball(radius):
    return f'<sphere radius="{radius}"/>'


def box(size):
    return f'<box size="{size}"/>'


def robot(*parts):
    return f'<robot name="r">{"".join(parts)}</robot>'


def distance_to(arm, q, point):
    """From the shapes that the controller keeps clear."""
    return armqp.Controller(arm, obstacles=[armqp.Sphere(point, 0)]).clearance(np.array(q, float))
