"""From evaluated formula terms to one frozen, checked timeline."""
