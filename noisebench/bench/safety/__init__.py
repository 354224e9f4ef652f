"""Whatever switches the bias off."""
