"""Words that all layers share."""
