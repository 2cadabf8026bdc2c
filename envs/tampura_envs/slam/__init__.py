"""What slam-reach and slam-collect share: the floor plan, the belief and the moves."""
