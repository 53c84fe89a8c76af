"""The old place of `with_shapes`."""

from armqp.arms._arm import with_shapes

__all__ = ["with_shapes"]
