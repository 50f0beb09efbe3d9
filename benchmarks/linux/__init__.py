"""Cases on which the Linux stack is judged against the real kernel, and the figures stored from that."""
