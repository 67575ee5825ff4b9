"""What the user brings: models, inputs, outputs and events."""
