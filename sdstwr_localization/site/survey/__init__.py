"""The anchors' coordinates, from their distances or from a walk."""
