"""What the pages of the two maps add to the window: style, export, matching and the workbench."""
