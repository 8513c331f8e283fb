"""A site's range errors by place, learned from a drive and judged on stretches left out."""
