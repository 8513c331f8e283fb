"""The anchors of a site from one tag that was carried about."""
