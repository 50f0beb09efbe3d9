"""Links that hold their packets: for active queue management, ECN marking, and wires that change."""
