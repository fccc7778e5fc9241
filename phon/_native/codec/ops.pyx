"""Gives Python the enums and limits of ops.pxd."""
