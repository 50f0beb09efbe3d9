"""Why flows were no faster: the columns of `flows` that say so, and one flow's whole story."""
