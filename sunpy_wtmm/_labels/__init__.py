"""Arrays only: between label images and curves. Start at `tracing`."""

from .drawing import draw_labels
from .tracing import trace_labels

__all__ = ["draw_labels", "trace_labels"]
