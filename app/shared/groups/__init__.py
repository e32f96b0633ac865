"""Groups and rounds side by side."""
