"""From drawn channels to served users: attachment, handover, and the two hops."""
