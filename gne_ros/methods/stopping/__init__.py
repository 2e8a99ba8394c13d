"""Whether a solve has ended, and how. It sees iterates and residuals, and the insides of no method."""
