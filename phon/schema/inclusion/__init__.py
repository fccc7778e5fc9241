"""Whether one JSON Schema takes all that another does: a proof, or a value against it."""
